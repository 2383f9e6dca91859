import assert from 'node:assert/strict'
import { getEventListeners } from 'node:events'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { finished } from 'node:stream/promises'
import { busOn, chain, closed, collect, downTo, KiB, MiB } from '../fixtures/bus/tools.js'
import { next, range, standstill } from '../fixtures/bus/tools.js'
import { eachWire, wires } from '../support/links.js'

const DONE = { done: true, value: undefined }

describe('events', () => {
  eachWire(({ link }) => {
    const open = async (...options) => busOn(await link(...options))

    describe('emit and send', () => {
      it('emit fires once at each end, and send only at the other', async () => {
        const { a, left, right } = await open()
        const seen = []
        left.on('note', (...args) => seen.push(['left', ...args]))
        right.on('note', (...args) => seen.push(['right', ...args]))
        left.emit('note', 1, undefined)
        left.send('note')
        await standstill(a, () => seen.length)
        assert.deepEqual(seen, [['left', 1, undefined], ['right', 1, undefined], ['right']])
      })

      it("send returns false under backpressure, and 'drain' follows", async () => {
        const { a, left, right } = await open()
        let [sent, heard] = [1, 0]
        right.on('note', () => heard++)
        while (left.send('note', Buffer.alloc(KiB))) sent++
        await next(left, 'drain')
        assert.equal(await standstill(a, () => heard), sent)
      })

      it("send refuses a stream's own events, and emit keeps them local", async () => {
        const { a, left, right } = await open()
        const seen = []
        right.onAny((event) => seen.push(event))
        for (const event of ['data', 'end', 'finish', 'close', 'drain', 'error', 'newListener']) {
          assert.throws(() => left.send(event), { code: 'MUX_UNSUPPORTED_VALUE' })
        }
        for (const event of ['drain', 'pause', Symbol('local')]) left.emit(event)
        await a.ping()
        assert.deepEqual(seen, [])
      })

      it('do not wait behind data that nobody reads, but do for pause()', async () => {
        const { a, left, right } = await open()
        const seen = []
        right.on('note', (n) => seen.push(n))
        for (const n of range(100)) left.write(n)
        left.send('note', 1)
        await next(right, 'note')
        right.pause()
        left.send('note', 2)
        await a.ping()
        assert.deepEqual(seen, [1])
        assert.equal(await next(right.resume(), 'note'), 2)
      })
    })

    describe('onAny', () => {
      it("hears the peer's custom events, of any name, and nothing else", async () => {
        const { left, right } = await open()
        const names = ['__proto__', 'constructor', '', '🙂', 'destroy']
        const seen = []
        right.onAny((...event) => seen.push(event)).handle('ask', () => {})
        right.emit('own')
        for (const name of names) left.send(name, name, 1)
        await left.request('ask')
        left.end('data')
        await finished(right.resume())
        assert.deepEqual(
          seen,
          names.map((name) => [name, name, 1]),
        )
      })

      it('stops for one listener with offAny(fn), and for all with offAny()', async () => {
        const { left, right } = await open()
        const seen = []
        const first = (_event, n) => seen.push(`first ${n}`) && right.offAny(first)
        right.onAny(first).onAny((_event, n) => seen.push(`second ${n}`))
        right.offAny(() => {})
        for (const n of range(3)) {
          if (n === 2) right.offAny()
          left.send('note', n)
          await next(right, 'note')
        }
        assert.deepEqual(seen, ['first 0', 'second 0', 'second 1'])
      })

      it("reports a throw as 'listenerError', and goes on", async () => {
        const { b, left, right } = await open()
        right.onAny((event) => assert.notEqual(event, 'bad'))
        left.send('bad')
        left.send('good', 1)
        const [error, n] = await Promise.all([next(b, 'listenerError'), next(right, 'good')])
        assert.deepEqual([error.code, n], ['ERR_ASSERTION', 1])
      })
    })

    describe('events()', () => {
      it("yields argument lists from the call until the peer's end", async () => {
        const { a, b, left, right } = await open()
        const events = right.events('move')
        left.send('move', 1, 2)
        left.send('other')
        left.send('move')
        left.end()
        await closed(right)
        assert.deepEqual(await collect(events), [[1, 2], []])
        assert.deepEqual(await collect(right.events('move')), [])
        await downTo(0, a, b)
      })

      it('ends on a half-open substream that holds unread data', async () => {
        const { left, right } = busOn(await link(), {}, { allowHalfOpen: true })
        left.write('unread')
        left.send('note', 1)
        left.end()
        assert.deepEqual(await collect(right.events('note')), [[1]])
        assert.deepEqual(await collect(right.events('note')), [])
      })

      it('slows the sender, and loses nothing', async () => {
        const { a, b, left, right } = await open()
        const events = right.events('note')
        for (const n of range(400)) left.send('note', n, Buffer.alloc(8 * KiB))
        left.end()
        assert.ok((await standstill(a, () => a.stats().bufferedOut)) > MiB)
        const seen = (await collect(events)).map(([n]) => n)
        assert.deepEqual(seen, range(400))
        await downTo(0, a, b)
      })

      it('lets the loop make requests while it is behind', async () => {
        const { left, right } = await open({}, { window: 16 * KiB })
        left.handle('double', (n) => n * 2)
        for (const n of range(200)) left.send('note', n, Buffer.alloc(KiB))
        for await (const [n] of right.events('note')) {
          assert.equal(await right.request('double', n), n * 2)
          if (n === 199) break
        }
      })

      it('frees the substream when the loop is left', async () => {
        const { left, right } = await open()
        const before = right.eventNames()
        for (const n of range(100)) left.send('note', n)
        left.send('last', 'through')
        const last = next(right, 'last')
        for await (const _args of right.events('note')) break
        assert.equal(await last, 'through')
        assert.deepEqual(right.eventNames(), before)
      })

      it('gives every event to each of several iterators', async () => {
        const { left, right } = await open()
        const loops = ['a', 'a', 'b'].map((name) => collect(right.events(name)))
        for (const n of range(100)) left.send(n % 4 ? 'a' : 'b', n)
        left.end()
        const counts = (await Promise.all(loops)).map(({ length }) => length)
        assert.deepEqual(counts, [75, 75, 25])
      })

      it('answers calls of next() that overlap, in order', async () => {
        const { left, right } = await open()
        const events = right.events('note')
        const results = Promise.all(range(4).map(() => events.next()))
        for (const n of range(2)) left.send('note', n)
        left.end()
        const values = range(2).map((n) => ({ done: false, value: [n] }))
        assert.deepEqual(await results, [...values, DONE, DONE])
      })

      it('throws a failure after the events before it, once', async () => {
        const { left, right } = await open()
        const events = right.events('note')
        for (const n of range(100)) left.send('note', n)
        left.error(new RangeError('then this'))
        for (const n of range(100)) assert.deepEqual((await events.next()).value, [n])
        await assert.rejects(events.next(), new RangeError('then this'))
        assert.deepEqual(await events.next(), DONE)
        await assert.rejects(right.events('note').next(), new RangeError('then this'))
      })

      it('throws when the link is cut', async () => {
        const { right, cut } = await open()
        const loop = collect(right.events('note'))
        cut()
        await assert.rejects(loop, { code: /^MUX_UNEXPECTED/ })
      })

      it('ends when its own substream is destroyed', async () => {
        const { right } = await open()
        const loop = collect(right.events('note'))
        right.destroy()
        assert.deepEqual(await loop, [])
      })

      it("throws its signal's reason, and spares the substream", async () => {
        const { left, right } = await open()
        const controller = new AbortController()
        const { signal } = controller
        const loop = collect(right.events('note', { signal }))
        controller.abort(new Error('enough'))
        await assert.rejects(loop, /enough/)
        await assert.rejects(right.events('note', { signal }).next(), /enough/)
        assert.deepEqual(getEventListeners(signal, 'abort'), [])
        left.send('note', 1)
        assert.equal(await next(right, 'note'), 1)
      })

      it("heeds its signal even when the peer's end has come", async () => {
        const { left, right } = await open()
        const controller = new AbortController()
        const events = right.events('note', { signal: controller.signal })
        left.send('note', 1)
        left.end()
        await closed(right)
        controller.abort(new Error('enough'))
        await assert.rejects(events.next(), /enough/)
      })

      it('leaves a stream in its backlog to another listener that has it', async () => {
        const { left, right } = await open()
        const heard = next(right, 'file')
        const events = right.events('file')
        left.send('file', Readable.from(['kept']))
        const file = await heard
        await events.return()
        assert.equal(await text(file), 'kept')
      })
    })
  })

  for (const wire of wires) {
    it(`events() slows a chain on the ${wire} wire, and loses nothing`, async () => {
      const { a, left, right } = busOn(chain(wire))
      const events = right.events('note')
      for (const n of range(600)) left.send('note', n, Buffer.alloc(8 * KiB))
      left.end()
      assert.ok((await standstill(undefined, () => a.stats().bufferedOut)) > MiB)
      const seen = (await collect(events)).map(([n]) => n)
      assert.deepEqual(seen, range(600))
    })
  }
})
