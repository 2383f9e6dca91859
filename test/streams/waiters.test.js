import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { mock } from 'node:test'
import { pair } from 'submux'
import { eachWire } from '../support/links.js'
import { closed, KiB, outcome, range, record, settled, take, turns } from '../support/streams.js'

describe('a waiter', () => {
  eachWire(({ link }) => {
    /** The two ends of a substream that a third party passes on. */
    async function relayed() {
      const [first, second] = [await link(), await link()]
      const near = first.a.substream('s')
      second.a.substream('pass').send('on', first.b.substream('s'))
      const [far] = await once(second.b.substream('pass'), 'on')
      const settle = async () => {
        for (const mux of [first.a, second.a, first.a]) await settled(mux)
      }
      return { near, far, settle }
    }

    /** Uses up a window, and queues requests behind that. Returns how to cancel them. */
    function crowd(stream) {
      for (const _ of range(26)) stream.send('fill', 'x'.repeat(40 * KiB))
      const cancel = new AbortController()
      const ask = () => stream.request('put', Buffer.alloc(40 * KiB), { signal: cancel.signal })
      const asking = Promise.allSettled(range(4).map(ask))
      return () => (cancel.abort(), asking)
    }

    it("for 'drain' is woken when queued requests are cancelled", async () => {
      const { a, b } = await link()
      const here = a.substream('s')
      b.substream('s').pause()
      const cancel = crowd(here)
      await settled(a)
      assert.equal(here.send('e'), false)
      await Promise.all([once(here, 'drain'), cancel()])
    })

    it("for a write's callback is woken when they are", async () => {
      const { a, b } = await link()
      const here = a.substream('s')
      b.substream('s').pause()
      const cancel = crowd(here)
      await settled(a)
      await Promise.all([new Promise((resolve) => here.write('x', resolve)), cancel()])
    })

    describe("for an answer, at a reader that holds back its twin's failure,", () => {
      const failure = Object.assign(new RangeError('the source failed'), { code: 'EIO' })

      /** More than a window, so that what follows waits for credit. */
      function overfill(stream) {
        for (const _ of range(40)) stream.write(Buffer.alloc(64 * KiB))
      }

      async function stalled() {
        const { a, b } = await link()
        const [here, there] = [a, b].map((mux) => mux.substream('s').on('error', () => {}))
        there.pause()
        overfill(here)
        await settled(a)
        return { a, here, there }
      }

      it('is rejected with that failure, whenever it asked, and the data still arrives', async () => {
        const { a, here, there } = await stalled()
        here.handle('hang', () => new Promise(() => {}))
        const running = there.request('hang').catch((error) => error)
        await settled(a)
        here.error(failure)
        assert.deepEqual(await running, failure)
        await assert.rejects(there.request('late'), failure)
        const chunks = record(there, 'data')
        await assert.rejects(outcome(there.resume()), failure)
        assert.equal(chunks.length, 40)
      })

      it('is rejected if its request comes in fragments, and its streams are closed', async () => {
        const { a, here, there } = await stalled()
        const file = new Readable({ read() {} })
        const asking = there.request('put', [Buffer.alloc(3000 * KiB), file])
        // The first credit goes back when only a part of the request has come.
        a.once('packet', () => here.error(failure))
        await Promise.all([assert.rejects(asking, failure), closed(file)])
        there.resume()
      })

      it('gets the start of a failure that is too large to repeat', async () => {
        const { here, there } = await stalled()
        here.error(Object.assign(new Error('large'), { dump: Buffer.alloc(100 * KiB) }))
        const error = await there.request('late').catch((reason) => reason)
        assert.deepEqual([error.message, error.dump], ['large', undefined])
        await assert.rejects(outcome(there.resume()), { dump: Buffer.alloc(100 * KiB) })
      })

      it('is rejected if its request is over a limit, and the mux carries on', async () => {
        const { a, b } = await link({ maxMessageSize: 100 * KiB }, { maxMessageSize: Infinity })
        const [here, there] = [a, b].map((mux) => mux.substream('s').on('error', () => {}))
        there.pause()
        overfill(here)
        here.error(failure)
        await assert.rejects(there.request('put', Buffer.alloc(300 * KiB)), { code: 'MUX_LIMIT' })
        await a.ping()
      })

      for (const chunks of [1, 20]) {
        it(`is one of many, whose rejections evict none of ${chunks} queued chunks`, async () => {
          const { a, b } = await link({ maxBuffered: 1024 * KiB })
          const [here, there] = [a, b].map((mux) => mux.substream('s').on('error', () => {}))
          const large = Object.assign(new Error('down'), { dump: 'x'.repeat(10 * KiB) })
          here.handle('hang', () => new Promise(() => {}))
          const asking = Promise.allSettled(range(500).map(() => there.pause().request('hang')))
          for (const _ of range(chunks)) {
            await settled(a)
            here.write(Buffer.alloc(64 * KiB))
          }
          here.error(large)
          assert.ok((await asking).every(({ reason }) => reason.dump === large.dump))
          const arrived = record(there, 'data')
          await assert.rejects(outcome(there.resume()), large)
          assert.equal(arrived.length, chunks)
        })
      }

      it('is rejected through a relay', async () => {
        const { near, far, settle } = await relayed()
        far.on('error', () => {}).pause()
        for (const _ of range(22)) near.write(Buffer.alloc(64 * KiB))
        near.error(failure)
        await settle()
        await assert.rejects(far.request('late'), failure)
        far.resume()
      })
    })

    it('in a relay carries on after requests were cancelled in its queue', async () => {
      const { near, far, settle } = await relayed()
      far.pause().handle('put', () => 'ok')
      const cancel = crowd(near)
      await settle()
      await cancel()
      await settle()
      far.resume()
      assert.equal(await near.request('put'), 'ok')
    })

    it('whose request calls back gets past unread data, through a relay', async () => {
      const { near, far, settle } = await relayed()
      far.handle('ask', () => far.request('who'))
      near.handle('who', () => 'me')
      for (const n of range(100)) far.write(n)
      await near.iterator().next()
      await settle()
      assert.equal(await near.request('ask'), 'me')
    })

    it('with a timeout of 0 waits for its answer', async () => {
      const { a, b } = await link()
      b.substream('s').handle('slow', () => new Promise((resolve) => setTimeout(resolve, 20, 'ok')))
      assert.equal(await a.substream('s').request('slow', 0, { timeout: 0 }), 'ok')
    })
  })
})

describe('a request on a substream that nobody has asked for', () => {
  beforeEach(() => mock.timers.enable({ apis: ['setTimeout'] }))
  afterEach(() => mock.timers.reset())

  async function waiting(options) {
    const [a, b] = pair(options)
    const warnings = record(b, 'warning')
    const answers = Promise.all(range(2).map(() => a.substream('feed').request('get')))
    await settled(a)
    return { b, warnings, answers }
  }

  it('is one warning that names it, and is still answered', async () => {
    const { b, warnings, answers } = await waiting()
    mock.timers.tick(60_000)
    assert.equal(warnings.length, 1)
    assert.equal(warnings[0].code, 'MUX_NOT_FOUND')
    assert.match(warnings[0].message, /substream "feed"/)
    b.substream('feed').handle('get', () => 'ok')
    assert.deepEqual(await answers, ['ok', 'ok'])
  })

  it('is no warning if someone asks in time', async () => {
    const { b, warnings } = await waiting()
    b.substream('feed').pause()
    mock.timers.tick(60_000)
    assert.deepEqual(warnings, [])
  })

  it('is a warning only once accept has decided', async () => {
    let admit
    const { b, warnings } = await waiting({ accept: () => new Promise((yes) => (admit = yes)) })
    mock.timers.tick(2000)
    assert.deepEqual(warnings, [])
    admit()
    await turns()
    const warned = take(b, 'warning', 1)
    mock.timers.tick(2000)
    await warned
  })
})
