import assert from 'node:assert/strict'
import { once } from 'node:events'
import { PassThrough, Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { MuxError } from 'submux'
import { emptied } from '../support/leaks.js'
import { eachWire } from '../support/links.js'
import { chunksOf, closed, outcome, record, settled, turns } from '../support/streams.js'
import { FINISH, KiB, MiB, pattern, range } from '../support/streams.js'

const LENIENT = { unexpectedFinishError: false }

describe('ends and errors on a link', () => {
  eachWire(({ link }) => {
    async function twins(options, muxOptions) {
      const { a, b, cut } = await link(muxOptions, muxOptions)
      const [here, there] = [a, b].map((mux) => mux.substream('s', options))
      await settled(a)
      return { a, b, cut, here, there }
    }

    describe('a substream', () => {
      it("ends its own side once the peer's end has been read, and no sooner", async () => {
        const { a, here, there } = await twins()
        here.end('unread')
        await settled(a)
        assert.equal(there.writableEnded, false)
        there.resume()
        await Promise.all([outcome(here), outcome(there)])
        assert.equal(there.writableFinished, true)
      })

      it('closes without a reader if it carried only events', async () => {
        const { a, b, here, there } = await twins()
        here.emit('e')
        here.end()
        await Promise.all([outcome(here), outcome(there)])
        await emptied(a, b)
      })

      it('still sends events after the end of the peer, with allowHalfOpen', async () => {
        const { here, there } = await twins({ allowHalfOpen: true })
        here.end()
        await once(there, 'end')
        there.send('late', 1)
        assert.deepEqual(await once(here, 'late'), [1])
      })

      it('raises error(e) only at the other end, after a backlog larger than the window', async () => {
        const { here, there } = await twins({}, { window: 64 * KiB })
        const data = record(there, 'data')
        const local = record(here, 'error')
        for (const n of range(5000)) here.write(n)
        here.error(new SyntaxError('theirs'))
        await assert.rejects(outcome(there), new SyntaxError('theirs'))
        await outcome(here)
        assert.deepEqual(data, range(5000))
        assert.deepEqual(local, [])
      })

      it('lets a slow reader finish before it raises the failure', async () => {
        const { here, there } = await twins()
        for (const n of range(40)) here.write(n)
        here.error(new Error('late'))
        const read = []
        await assert.rejects(async () => {
          for await (const n of there) {
            read.push(n)
            await turns(1)
          }
        }, /late/)
        assert.deepEqual(read, range(40))
      })

      it("throws a local emit('error') that has no listener, and still fails the peer", async () => {
        const { here, there } = await twins()
        assert.throws(() => here.emit('error', new Error('loud')), /loud/)
        await assert.rejects(outcome(there), /loud/)
      })

      it('makes an Error of a reason that is none', async () => {
        const { here, there } = await twins()
        here.error('just text')
        await assert.rejects(outcome(there), new Error('just text'))
      })

      it('fails each end once when both fail at the same time', async () => {
        const { a, b, here, there } = await twins()
        const errors = [record(here, 'error'), record(there, 'error')]
        for (const end of [here, there]) {
          end.write(pattern(2 * MiB))
          end.emit('error', new Error('both'))
        }
        await emptied(a, b)
        assert.deepEqual(errors, [[new Error('both')], [new Error('both')]])
      })

      it("never shows the peer a clean 'end' after destroy()", async () => {
        const { here, there } = await twins()
        here.end('dropped')
        here.destroy()
        await assert.rejects(chunksOf(there), { name: 'MuxError', code: 'MUX_CLOSED' })
      })

      it("fails the peer's waiting write with the reason given to destroy(e)", async () => {
        const { a, here, there } = await twins({ objectMode: false })
        there.pause()
        here.pause()
        const written = new Promise((resolve) => here.write(pattern(4 * MiB), resolve))
        await settled(a)
        there.destroy(new Error('no room'))
        assert.equal((await written).message, 'no room')
        await assert.rejects(outcome(here), /no room/)
      })

      it('fails a half-open peer that still writes, when it is destroyed after its end', async () => {
        const { here, there } = await twins({ allowHalfOpen: true })
        here.end()
        await once(there, 'end')
        here.destroy()
        await assert.rejects(outcome(there), { code: 'MUX_CLOSED' })
      })

      it('carries a failure from one pipeline into the other', async () => {
        const { here, there } = await twins()
        const source = new Readable({ read: () => source.destroy(new Error('disk')) })
        await Promise.all([
          assert.rejects(pipeline(source, here), /disk/),
          assert.rejects(pipeline(there, new PassThrough()), /disk/),
        ])
      })

      it('gives a heard error to its listener and raises no warning', async () => {
        const { a, b, here, there } = await twins()
        const [errors, warnings] = [record(there, 'error'), record(b, 'warning')]
        here.destroy(new Error('heard'))
        await settled(a)
        assert.deepEqual([errors, warnings], [[new Error('heard')], []])
      })

      it('does not crash on a peer that fails while a source is piped into it', async () => {
        const { b, here, there } = await twins()
        const warnings = record(b, 'warning')
        new PassThrough().pipe(there)
        here.destroy(new Error('gone'))
        await assert.rejects(outcome(there), /gone/)
        assert.deepEqual(warnings, [new Error('gone')])
      })

      it('leaves the stack out with stacks: false', async () => {
        const { here, there } = await twins({}, { stacks: false })
        here.error(new Error('private'))
        const [error] = await once(there, 'error')
        assert.equal(error.message, 'private')
        assert.doesNotMatch(String(error.stack), /ends\.test/)
      })
    })

    describe('when the mux goes first', () => {
      for (const how of ['end', 'destroy']) {
        it(`fails unfinished substreams at both ends on mux.${how}()`, async () => {
          const { a, here, there } = await twins()
          a[how]()
          for (const end of [here, there]) await assert.rejects(outcome(end), FINISH)
          assert.ok(here.errored instanceof MuxError)
        })
      }

      it('gives them the untouched error of the mux as cause', async () => {
        const { a, here } = await twins()
        const errors = record(a, 'error')
        const original = new Error('boom')
        a.emit('error', original)
        await assert.rejects(outcome(here), {
          code: 'MUX_UNEXPECTED_ERROR',
          message: 'unexpected muxdemux error: boom',
        })
        await closed(a)
        assert.equal(here.errored.cause, original)
        assert.equal(original.message, 'boom')
        assert.deepEqual(errors, [original])
      })

      it('ends them instead with unexpectedFinishError: false', async () => {
        const { a, here, there } = await twins({}, LENIENT)
        here.write('kept')
        await settled(a)
        a.destroy(new Error('boom'))
        assert.deepEqual(await Promise.all([chunksOf(here), chunksOf(there)]), [[], ['kept']])
        await Promise.all([outcome(here), outcome(there)])
      })

      it("fails a substream that has ended but lacks the peer's end", async () => {
        const { a, cut, here } = await twins({ allowHalfOpen: true })
        here.end()
        await settled(a)
        cut()
        await assert.rejects(outcome(here), FINISH)
      })

      it('keeps a whole substream that nobody had asked for', async () => {
        const { a, b, cut } = await link()
        a.substream('s').end('whole')
        await settled(a)
        cut()
        await closed(b)
        assert.deepEqual(await chunksOf(b.substream('s')), ['whole'])
      })

      it('settles every write, end, ping and close that was waiting', async () => {
        const { a, cut, here, there } = await twins({ objectMode: false })
        there.pause()
        const waiters = range(3).map(() => new Promise((done) => here.write(pattern(MiB), done)))
        waiters.push(new Promise((done) => here.end(done)))
        await settled(a)
        const closing = a.close()
        cut()
        await assert.rejects(a.ping(), MuxError)
        await closing
        const [, ...failed] = await Promise.all(waiters)
        assert.deepEqual(
          failed.map((error) => error.code),
          [FINISH.code, FINISH.code, FINISH.code],
        )
      })

      it('gives a failed stream to whoever opens one afterwards', async () => {
        const { a, cut } = await link()
        cut()
        await closed(a)
        await assert.rejects(outcome(a.substream('late')), { code: 'MUX_CLOSED' })
        await assert.rejects(a.ping(), { code: 'MUX_CLOSED' })
      })

      it('delivers nothing more once a listener has destroyed the mux', async () => {
        const { a, b, here, there } = await twins()
        const names = record(b, 'substream')
        there.on('e', () => b.destroy())
        here.send('e')
        await turns(1)
        a.substream('later')
        await assert.rejects(outcome(there), FINISH)
        assert.deepEqual(names, [])
      })
    })

    describe('keepOpen', () => {
      it('keeps the mux for later substreams', async () => {
        const { a, b, here } = await twins()
        await outcome(here.end())
        await settled(a)
        a.substream('next').end(1)
        assert.deepEqual(await chunksOf(b.substream('next')), [1])
      })

      it('when off, waits for every substream to have ended or failed', async () => {
        const { a, b, here } = await twins({}, { keepOpen: false })
        const other = a.substream('other')
        await outcome(here.end())
        await settled(a)
        other.destroy()
        await Promise.all([outcome(a), outcome(b)])
      })
    })

    describe('close()', () => {
      it('lets open substreams carry on, and ends after the last', async () => {
        const { a, b, here, there } = await twins()
        let isClosed = false
        const closing = a.close(() => (isClosed = true))
        there.send('e', 1)
        assert.deepEqual(await once(here, 'e'), [1])
        await settled(a)
        assert.equal(isClosed, false)
        here.end()
        await Promise.all([closing, outcome(there), outcome(a), outcome(b)])
        await turns(1)
        assert.equal(isClosed, true)
      })

      it('refuses new substreams from either side', async () => {
        const { a, b, here } = await twins()
        void a.close()
        await assert.rejects(outcome(a.substream('ours')), { code: 'MUX_CLOSED' })
        await assert.rejects(outcome(b.substream('theirs')), { code: 'MUX_CLOSED' })
        assert.equal(a.substream('s'), here)
      })

      it('calls each callback once, before, during or after the end, from both sides', async () => {
        const { a, b } = await link()
        const calls = []
        await Promise.all([a, a, b].map((mux, n) => mux.close(() => calls.push(n))))
        await a.close(() => calls.push(3))
        await a.destroy().close(() => calls.push(4))
        await turns()
        assert.deepEqual(
          calls.toSorted((x, y) => x - y),
          range(5),
        )
      })

      it('is not held up by a substream that the peer opened and nobody asked for', async () => {
        const { a, b } = await link()
        a.substream('unasked').end('whole')
        await settled(a)
        await b.close()
        await closed(a)
        assert.equal(b.errored, null)
      })
    })
  })
})
