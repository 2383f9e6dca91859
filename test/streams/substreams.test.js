import assert from 'node:assert/strict'
import { EventEmitter, getEventListeners, once } from 'node:events'
import { Duplex, PassThrough, Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { emptied } from '../support/leaks.js'
import { eachWire } from '../support/links.js'
import { bytesOf, chunksOf, closed, outcome, record, settled, take } from '../support/streams.js'
import { KiB, offer, pattern, range, textOf } from '../support/streams.js'

const BYTES = { objectMode: false }
const ODD_NAMES = ['__proto__', 'constructor', 'toString', '', ' ', '0', '🙂', '\ufeffa', 'a\n"{\0']
const STREAM_EVENTS = ['data', 'end', 'finish', 'close', 'drain', 'readable', 'pause', 'resume']
const EMITTER_EVENTS = ['error', 'pipe', 'unpipe', 'newListener', 'removeListener']

describe('a named substream', () => {
  eachWire(({ link }) => {
    async function twins(options, muxOptions) {
      const { a, b } = await link(muxOptions, muxOptions)
      return { a, b, here: a.substream('s', options), there: b.substream('s', options) }
    }

    describe('as a stream', () => {
      it('is one Duplex for as long as it is open', async () => {
        const { a, here } = await twins()
        assert.ok(here instanceof Duplex)
        assert.equal(here.name, 's')
        assert.equal(a.substream('s'), here)
      })

      it("is read with 'readable' and read(size), even for a size above the window", async () => {
        const { here, there } = await twins(BYTES, { window: 64 * KiB })
        const sizes = []
        there.on('readable', () => {
          for (let chunk; (chunk = there.read(200_000));) sizes.push(chunk.length)
        })
        here.end(pattern(450_000))
        await once(there, 'end')
        assert.deepEqual(sizes, [200_000, 200_000, 50_000])
      })

      it('is read with for await, falsy values included', async () => {
        const { here, there } = await twins()
        const values = [0, '', false, undefined, Buffer.alloc(0), [], NaN]
        for (const value of values) here.write(value)
        here.end()
        const read = []
        for await (const value of there) read.push(value)
        assert.deepEqual(read, values)
      })

      it('closes cleanly at the writer when the reader uses for await', async () => {
        const { here, there } = await twins()
        here.end('all')
        for await (const value of there) assert.equal(value, 'all')
        await outcome(here)
      })

      it('joins a character that was split between writes after setEncoding', async () => {
        const { here, there } = await twins(BYTES)
        for (const byte of Buffer.from('a🙂é')) here.write(Buffer.of(byte))
        here.end()
        assert.equal((await chunksOf(there.setEncoding('utf8'))).join(''), 'a🙂é')
      })

      it('honours the encoding of a string, and takes a Uint8Array', async () => {
        const { here, there } = await twins(BYTES)
        here.write('6869', 'hex')
        here.write(new Uint8Array([0, 32, 0]).subarray(1, 2))
        here.setDefaultEncoding('base64').end('dGhlcmU=')
        assert.equal(await textOf(there), 'hi there')
      })

      it('becomes a pair of Web streams', async () => {
        const { here, there } = await twins(BYTES)
        const writer = Duplex.toWeb(here).writable.getWriter()
        const text = new Response(Duplex.toWeb(there).readable).text()
        await writer.write(Buffer.from('web'))
        await writer.close()
        assert.equal(await text, 'web')
      })

      it('sits in the middle of a pipeline', async () => {
        const { here, there } = await twins()
        const sink = new PassThrough({ objectMode: true })
        there.pipe(there)
        const done = pipeline(Readable.from(range(5000)), here, sink)
        assert.deepEqual(await chunksOf(sink), range(5000))
        await done
      })

      it('calls back writes and the end in order, also when corked', async () => {
        const { here, there } = await twins()
        const calls = []
        here.cork()
        for (const n of range(3)) here.write(n, () => calls.push(n))
        here.uncork()
        await new Promise((resolve) => here.end(resolve))
        assert.deepEqual(calls, [0, 1, 2])
        assert.deepEqual(await chunksOf(there), [0, 1, 2])
      })

      it('throws on a chunk that no stream takes, and carries on', async () => {
        const { here, there } = await twins(BYTES)
        assert.throws(() => here.write(null), { code: 'ERR_STREAM_NULL_VALUES' })
        assert.throws(() => here.write({}), { code: 'ERR_INVALID_ARG_TYPE' })
        here.end('fine')
        assert.equal(await textOf(there), 'fine')
      })

      it('tells the peer its objectMode', async () => {
        const { a, b } = await link(BYTES, BYTES)
        a.substream('objects', { objectMode: true }).end({ n: 1 })
        a.substream('bytes').end('text')
        await settled(a)
        assert.deepEqual(await chunksOf(b.substream('objects')), [{ n: 1 }])
        assert.deepEqual(await chunksOf(b.substream('bytes')), [Buffer.from('text')])
      })

      it('fails with a hint when an object reaches an end that chose bytes', async () => {
        const { a, b } = await link()
        const there = b.substream('s', BYTES)
        a.substream('s').write({})
        await assert.rejects(outcome(there), { message: /"s".*objectMode/ })
      })

      it('is destroyed by its signal, and lets go of a signal that never fires', async () => {
        const { a, b } = await link()
        const controller = new AbortController()
        const { signal } = controller
        b.substream('done')
        await outcome(a.substream('done', { signal }).end())
        assert.deepEqual(getEventListeners(signal, 'abort'), [])
        const ends = [a.substream('s', { signal }), b.substream('s')]
        controller.abort(new Error('enough'))
        for (const end of ends) await assert.rejects(outcome(end), { message: 'enough' })
      })

      it('also shows its writes locally with echo, and not those of the peer twice', async () => {
        const { here, there } = await twins({}, { echo: true })
        const read = [chunksOf(here), chunksOf(there)]
        here.write('one')
        await once(there, 'data')
        there.end('two')
        for (const chunks of read) assert.deepEqual(await chunks, ['one', 'two'])
      })
    })

    describe('with events', () => {
      it('raises a sent event only at the other end', async () => {
        const { here, there } = await twins()
        const local = record(here, 'e')
        assert.equal(here.send('e', 1, 2), true)
        assert.deepEqual(await once(there, 'e'), [1, 2])
        assert.deepEqual(local, [])
      })

      it('captures the arguments at the call', async () => {
        const { here, there } = await twins()
        const value = { list: [1], small: Buffer.alloc(4), large: Buffer.alloc(100 * KiB) }
        here.send('e', value.small, value.list)
        here.send('e', value.large)
        value.list.push(2)
        value.small.fill(1)
        value.large.fill(1)
        const heard = []
        there.on('e', (...args) => heard.push(args))
        await take(there, 'e', 2)
        assert.deepEqual(heard, [[Buffer.alloc(4), [1]], [Buffer.alloc(100 * KiB)]])
      })

      it("gives onAny the peer's custom events alone, until offAny", async () => {
        const { a, here, there } = await twins()
        const heard = []
        const listener = (...event) => heard.push(event)
        there.onAny(listener).resume().emit('own')
        here.write('data')
        here.emit('theirs', 1, 2)
        await settled(a)
        there.offAny(listener)
        here.emit('late')
        await once(there, 'late')
        assert.deepEqual(heard, [['theirs', 1, 2]])
      })

      it("keeps symbols and a stream's own events local, and refuses to send them", async () => {
        const { a, here } = await twins()
        await settled(a)
        const packets = record(a, 'packet')
        const symbol = Symbol('local')
        const heard = record(here, symbol)
        here.emit(symbol, 1)
        for (const event of ['drain', 'pause', 'resume', 'readable']) here.emit(event)
        for (const event of [...STREAM_EVENTS, ...EMITTER_EVENTS]) {
          assert.throws(() => here.send(event), { message: new RegExp(`'${event}'`) })
        }
        assert.throws(() => here.send(symbol), TypeError)
        assert.deepEqual(heard, [1])
        assert.deepEqual(packets, [])
      })

      it('refuses a value that cannot cross, with its path, and carries on', async () => {
        const { here, there } = await twins()
        const local = record(here, 'e')
        const refusal = { code: 'MUX_UNSUPPORTED_VALUE', message: /"s".*deep.*call/ }
        assert.throws(() => here.emit('e', { deep: { call() {} } }), refusal)
        here.send('e', 'next')
        assert.deepEqual(await once(there, 'e'), ['next'])
        assert.deepEqual(local, [])
      })

      it('fails a write that cannot cross as streams do, after the earlier ones', async () => {
        const { here, there } = await twins()
        const data = record(there, 'data')
        here.write('fine')
        const error = await new Promise((resolve) => here.write(Symbol('no'), resolve))
        assert.equal(error.code, 'MUX_UNSUPPORTED_VALUE')
        await assert.rejects(outcome(here), error)
        await assert.rejects(outcome(there), { code: 'MUX_UNSUPPORTED_VALUE' })
        assert.deepEqual(data, ['fine'])
      })

      it('does not hold an event behind data that nobody has begun to read', async () => {
        const { here, there } = await twins()
        for (const n of range(100)) here.write(n)
        here.send('e')
        here.end()
        await once(there, 'e')
        assert.deepEqual(await chunksOf(there), range(100))
      })

      it('holds an event behind data that a slow reader has yet to take', async () => {
        const { a, here, there } = await twins()
        const seen = record(there, 'e')
        here.write(0)
        for await (const n of there) {
          if (n === 0) {
            here.write(1)
            here.write(2)
            here.send('e', 3)
            here.end(4)
          }
          seen.push(n)
          await a.ping()
        }
        assert.deepEqual(seen, range(5))
      })

      it('holds events while paused, even from inside a listener', async () => {
        const { a, here, there } = await twins()
        const heard = record(there, 'e')
        there.once('e', () => there.pause())
        for (const n of range(3)) here.send('e', n)
        await settled(a)
        assert.deepEqual(heard, [0])
        there.resume()
        await take(there, 'e', 2)
        assert.deepEqual(heard, [0, 1, 2])
      })

      it('keeps hearing events after its reader has been unpiped', async () => {
        const { here, there } = await twins()
        there.unpipe(there.pipe(new PassThrough({ objectMode: true })))
        here.send('e', 1)
        assert.deepEqual(await once(there, 'e'), [1])
      })

      it("asks a sender to wait for 'drain' while the peer is paused", async () => {
        const { a, here, there } = await twins({}, { window: 64 * KiB })
        there.pause()
        let sent = 0
        for (let round = 0; round < 2; round++) {
          while (here.send('e', sent++)) assert.ok(sent < 20_000)
          await settled(a)
        }
        const drained = once(here, 'drain')
        const heard = take(there.resume(), 'e', sent)
        await drained
        assert.deepEqual(await heard, range(sent))
      })

      it('sends nothing after its end', async () => {
        const { here, there } = await twins()
        const heard = record(there, 'e')
        assert.equal(here.end().send('e', 1), false)
        await outcome(there)
        assert.deepEqual(heard, [])
      })

      it("reports a listener's exception, and delivers the later packets", async () => {
        const { b, here, there } = await twins()
        const thrown = take(b, 'listenerError', 4)
        for (const event of ['e', 'data']) {
          there.on(event, (value) => {
            throw new Error(value)
          })
        }
        here.send('e', 'one')
        here.write('two')
        here.send('e', 'three')
        here.end('four')
        const messages = (await thrown).map((error) => error.message)
        assert.deepEqual(messages, ['one', 'two', 'three', 'four'])
        await outcome(there)
      })

      it('works with the helpers of node:events', async () => {
        const { here, there } = await twins()
        const events = EventEmitter.on(there, 'e')
        here.emit('e', 1)
        assert.deepEqual((await events.next()).value, [1])
        here.error(new Error('stop'))
        await assert.rejects(events.next(), { message: 'stop' })
      })
    })

    describe('by its name', () => {
      it('takes any string as a name and as an event name', async () => {
        const { a, b } = await link()
        for (const name of ODD_NAMES) {
          assert.ok(a.substream(name) instanceof Duplex)
          a.substream(name).emit(name, name)
        }
        await settled(a)
        const heard = ODD_NAMES.map(async (name) => (await once(b.substream(name), name))[0])
        assert.deepEqual(await Promise.all(heard), ODD_NAMES)
      })

      it('refuses a name that is no string', async () => {
        const { a } = await link()
        for (const name of [undefined, 1, null, {}])
          assert.throws(() => a.substream(name), TypeError)
      })

      it('is announced once at each end, whichever side opens it', async () => {
        const { a, b } = await link()
        const names = [record(a, 'substream'), record(b, 'substream')]
        for (const name of ['a', 'both', 'a']) a.substream(name)
        for (const name of ['b', 'both', 'b']) b.substream(name)
        await settled(a)
        assert.deepEqual(names, [
          ['a', 'both', 'b'],
          ['b', 'both', 'a'],
        ])
      })

      it('can be opened again at once, and gets nothing meant for the old one', async () => {
        const { a, b, here, there } = await twins()
        await settled(a)
        there.write('stale')
        here.destroy()
        const fresh = a.substream('s')
        assert.notEqual(fresh, here)
        const read = chunksOf(fresh)
        await closed(there)
        b.substream('s').end('new')
        assert.deepEqual(await read, ['new'])
      })

      it("can be opened again from its own 'close' listener, over and over", async () => {
        const { a, b } = await link()
        const read = []
        b.on('substream', (_name, stream) => read.push(chunksOf(stream)))
        await new Promise((resolve) => {
          const open = (n) =>
            n === 20
              ? resolve()
              : a
                  .substream('s')
                  .end(n)
                  .on('close', () => open(n + 1))
          open(0)
        })
        assert.deepEqual((await Promise.all(read)).flat(), range(20))
        await emptied(a, b)
      })

      it('pairs the new ones when both sides destroy and reopen at once', async () => {
        const { a, b, here, there } = await twins()
        here.destroy()
        there.destroy()
        const read = [a, b].map((mux) => chunksOf(mux.substream('s').end(mux.id)))
        assert.deepEqual(await Promise.all(read), [[b.id], [a.id]])
      })
    })

    describe('that nobody has asked for', () => {
      it('keeps its data, events and end for whoever asks', async () => {
        const { a, b } = await link()
        a.substream('s').emit('e', 1)
        a.substream('s').end('kept')
        await settled(a)
        const there = b.substream('s')
        assert.deepEqual(await Promise.all([once(there, 'e'), chunksOf(there)]), [[1], ['kept']])
      })

      it('keeps its failure, after what came before', async () => {
        const { a, b } = await link()
        a.substream('s').emit('e', 1)
        a.substream('s').error(new Error('kept'))
        await settled(a)
        const there = b.substream('s')
        const heard = record(there, 'e')
        await assert.rejects(outcome(there), { message: 'kept' })
        assert.deepEqual(heard, [1])
      })

      it('stops its sender at one window, and loses nothing', async () => {
        const { a, b } = await link({}, { window: 100 * KiB })
        const progress = offer(a.substream('s', BYTES), 100, () => pattern(251 * 40))
        await settled(a)
        assert.ok(progress.written < 50)
        assert.ok(b.stats().bufferedIn < 120 * KiB)
        assert.ok((await bytesOf(b.substream('s'))).equals(pattern(251 * 4000)))
      })

      it('is forgotten when its opener destroys it', async () => {
        const { a, b } = await link()
        a.substream('s').write('never read')
        await settled(a)
        assert.equal(b.stats().substreams, 1)
        a.substream('s').destroy()
        await emptied(a, b)
      })
    })
  })
})
