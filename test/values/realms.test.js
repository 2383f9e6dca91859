import assert from 'node:assert/strict'
import { once } from 'node:events'
import { PassThrough, Writable } from 'node:stream'
import { WebSocket, WebSocketServer } from 'ws'
import { tcp } from '../support/connections.js'
import { jsonLines } from '../support/json-lines.js'
import { wires } from '../support/links.js'
import { hosts } from '../support/realms.js'
import { bytesOf, chunksOf, closed, MiB, pattern, take } from '../support/streams.js'

/** A clone belongs to this realm, whichever the value came from. */
const same = (actual, expected) =>
  assert.deepEqual(structuredClone(actual), structuredClone(expected))
const next = async (emitter, event) => (await take(emitter, event, 1))[0]
const schema = (validate) => ({ '~standard': { version: 1, vendor: 'test', validate } })
const HI = Buffer.from('hi')

for (const host of hosts) {
  describe(`another realm, with ${host.name}`, () => {
    const cleanups = []
    let lib, other, close

    before(async () => ({ lib, other, close } = await host.load()))
    after(() => close?.())
    afterEach(async () => {
      for (const cleanup of cleanups.splice(0).reverse()) await cleanup()
    })

    const bytes = (content = HI) => new other.Uint8Array(content)
    const failure = () => Object.assign(new other.RangeError('too far'), { code: 'E_FAR' })
    const FAILURE = { name: 'RangeError', message: 'too far', code: 'E_FAR' }
    const isFailure = ({ name, message, code }) => same({ name, message, code }, FAILURE)

    function kept(streams) {
      for (const stream of streams) cleanups.push(() => stream.on('error', () => {}).destroy())
      return streams
    }
    const pair = (options) => kept(lib.core.pair(options))
    const over = (ends, options) => kept(ends.map((end) => lib.core.connect(end, options)))
    const twins = (muxes, options) => muxes.map((mux) => mux.substream('s', options))

    async function sockets() {
      const ends = await tcp.open()
      cleanups.push(() => ends.close())
      return [ends.a, ends.b]
    }

    async function carriesBytes(muxes) {
      const [near, far] = twins(muxes, { objectMode: false })
      const large = pattern(MiB)
      for (const chunk of [HI, bytes(), large]) near.write(chunk)
      near.end(bytes(large))
      assert.ok((await bytesOf(far)).equals(Buffer.concat([HI, HI, large, large])))
    }

    for (const wire of wires) {
      const adapt = wire === 'object' ? jsonLines : (socket) => socket
      const links = {
        'in a pair': () => pair({ wire }),
        'over TCP': async () => over((await sockets()).map(adapt), { wire }),
      }
      for (const [where, link] of Object.entries(links)) {
        describe(`on the ${wire} wire ${where}`, () => {
          it('carries a substream of bytes', async () => carriesBytes(await link()))

          it('carries each kind of value as meta, an event, a chunk and a request', async () => {
            const value = other.eval(`({
              list: [new Date(5), /a/g, new Map([[1, new Set([2])]]), new TypeError('no')],
              binary: [new Uint8Array([1]), new Float64Array([2]), new Uint8Array([3]).buffer],
            })`)
            value.buffer = HI
            const [a, b] = await link()
            const opened = next(b, 'connection')
            const near = a.createStream(value)
            const far = await opened
            same(far.meta, value)
            far.handle('echo', (payload) => other.Promise.resolve(payload))
            same(await near.request('echo', value), value)
            near.send('event', value)
            const heard = await next(far, 'event')
            same(heard, value)
            assert.ok(Buffer.isBuffer(heard.buffer))
            near.write(value)
            near.end(bytes())
            same(await chunksOf(far), [value, bytes()])
          })

          it('carries a message in fragments', async () => {
            const [near, far] = twins(await link())
            const value = [pattern(MiB), bytes(pattern(MiB))]
            near.send('large', value)
            same(await next(far, 'large'), value)
          })

          it('rejects a request, and fails a substream, with the Error itself', async () => {
            const [near, far] = twins(await link())
            far.handle('fail', () => other.Promise.reject(failure()))
            await assert.rejects(near.request('fail'), FAILURE)
            near.error(failure())
            isFailure(await next(far, 'error'))
          })
        })
      }
    }

    for (const wire of ['binary', 'json']) {
      it(`reads, counts and inspects the chunks of the ${wire} wire`, async () => {
        const [mux, demux] = kept([lib.core.muxdemux({ wire }), lib.core.muxdemux({ wire })])
        const packets = lib.core.inspect()
        const [near, far] = twins([mux, demux])
        const heard = next(far, 'event')
        near.send('event', HI)
        const chunk = Buffer.from(await next(mux, 'data'))
        demux.write(bytes(chunk))
        same(await heard, HI)
        assert.equal(demux.stats().bytesIn, chunk.length)
        const found = await chunksOf(packets.end(bytes(chunk)))
        same(found.find(({ type }) => type === 'event').args, [HI])
      })
    }

    it('carries a long meta', async () => {
      const [a, b] = pair()
      const meta = 'x'.repeat(30_000)
      a.createStream(meta)
      assert.equal((await next(b, 'connection')).meta, meta)
    })

    it("gives a socket's error as the cause of a substream's", async () => {
      const ends = await sockets()
      const [near, far] = twins(over(ends))
      far.on('error', () => {}).send('ready')
      await next(near, 'ready')
      ends[1].resetAndDestroy()
      assert.equal((await next(near, 'error')).cause.code, 'ECONNRESET')
    })

    it('waits for a validator that is async', async () => {
      const [a, b] = pair()
      const check = (n) => other.Promise.resolve(n ? { value: n * 2 } : { issues: [] })
      b.substream('s', { validate: { requests: { n: schema(check) } } }).handle('n', (n) => n)
      assert.equal(await a.substream('s').request('n', 2), 4)
      await assert.rejects(a.substream('s').request('n', 0), { code: 'MUX_VALIDATION' })
    })

    it('closes a stream that a validator leaves out', async () => {
      const [a, b] = pair()
      const value = other.eval('({ when: new Date(), seen: new Set([new Map()]) })')
      b.substream('s', { validate: { events: { e: schema(() => ({ value })) } } }).on('e', () => {})
      const stream = new PassThrough().on('error', () => {})
      a.substream('s').send('e', stream)
      await closed(stream)
    })

    it('says where in a Map or Set a refused value is', () => {
      const value = other.eval('new Map([["key", new Set([() => {}])]])')
      const [near] = twins(pair())
      assert.throws(() => near.send('e', value), { message: /\.get\("key"\)\.values\(\)\[0\]/ })
    })

    it('takes a class of Error for registerError', async () => {
      class Distant extends other.Error {}
      lib.core.registerError(Distant)
      const [near, far] = twins(pair())
      near.send('e', new Distant())
      assert.ok((await next(far, 'e')) instanceof Distant)
    })

    it('takes a DOMException for an Error, and an Error that has a tag of its own', async () => {
      const tagged = Object.assign(failure(), { [Symbol.toStringTag]: 'Far' })
      for (const reason of [new DOMException('too far'), tagged]) {
        const [a, b] = twins(pair())
        a.error(reason)
        assert.equal((await next(b, 'error')).message, 'too far')
      }
    })

    it('fails only the substream whose chunk a stream of bytes cannot take', async () => {
      const [near, far] = twins(pair())
      far.on('data', (chunk) => new Writable().write(chunk))
      near.on('error', () => {}).write({})
      assert.equal((await next(far, 'error')).code, 'MUX_UNSUPPORTED_VALUE')
    })

    it('keeps going when a busy pair has to let timers run', async () => {
      const [near, far] = twins(pair())
      far.handle('n', (n) => n)
      for (let n = 0; n < 200; n++) assert.equal(await near.request('n', n), n)
    })

    it('carries bytes over a port', async () => {
      const { port1, port2 } = new MessageChannel()
      cleanups.push(() => port1.close())
      await carriesBytes(over([port1, port2].map(lib.transports.fromPort)))
    })

    it('carries bytes over a WebSocket', async () => {
      const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
      cleanups.push(() => server.close())
      await once(server, 'listening')
      const client = new WebSocket(`ws://127.0.0.1:${server.address().port}`)
      const [peer] = await once(server, 'connection')
      await carriesBytes(over([client, peer].map(lib.transports.fromWebSocket)))
    })

    it('carries bytes over pull-streams', async () => {
      const { fromPull, toPull } = lib.pull
      await carriesBytes(over(twins(pair()).map((tunnel) => fromPull(toPull(tunnel)))))
    })

    it('carries bytes over a faulty link', async () => {
      const { a, b } = lib.testing.faultyLink({ seed: 1, rechunk: [1000, 50_000] })
      await carriesBytes(over([a, b]))
    })

    it('carries bytes across a reconnection', async () => {
      const accepted = new PassThrough({ objectMode: true })
      const accept = lib.resume.resumable((transport) => accepted.write(transport))
      let socket
      const client = lib.resume.reconnect(async () => {
        const ends = await sockets()
        accept(ends[1])
        return (socket = ends[0])
      })
      const [[server]] = await Promise.all([once(accepted, 'data'), next(client, 'connect')])
      const carried = carriesBytes(over([client, server]))
      socket.destroy()
      await carried
    })

    it("carries bytes to a hub's topic and to its listener", async () => {
      const hub = lib.hub.createHub()
      cleanups.push(() => hub.close())
      const [ada, bob] = [pair(), pair()].map(([client, server]) => (hub.attach(server), client))
      const room = lib.hub.subscribe(ada, 'lobby')
      await room.ready
      lib.hub.subscribe(bob, 'lobby').send('say', [HI, bytes()])
      same(await next(room, 'say'), [HI, bytes()])
      await lib.hub.listen(ada, 'echo', (stream) => stream.pipe(stream)).ready
      same(await bytesOf(lib.hub.dial(bob, 'echo').end(bytes())), HI)
    })

    it("keeps the stack of a failure's cause from a third party", async () => {
      const [passed] = twins(pair())
      const [near, far] = twins(pair())
      near.send('stream', passed)
      const received = await next(far, 'stream')
      passed.destroy(new lib.core.MuxError('MUX_REFUSED', 'no', { cause: failure() }))
      assert.equal((await next(received, 'error')).cause.stack, 'RangeError: too far')
    })

    describe('through a drop-in', () => {
      it('carries bytes and an Error as muxdemux', async () => {
        const [mux, demux] = kept([lib.muxdemux.default(), lib.muxdemux.default()])
        const [near, far] = twins([mux, mux.pipe(demux)])
        const heard = Promise.all([next(far, 'data'), next(far, 'event')])
        near.write(bytes())
        near.emit('event', failure())
        const [chunk, error] = await heard
        same(chunk, HI)
        isFailure(error)
      })

      for (const [name, chunk] of Object.entries({
        muxDemux: () => 'hi',
        jsonb: () => HI,
        msgpack: bytes,
      })) {
        it(`carries a chunk and an Error as mux-demux (${name})`, async () => {
          const [client, server] = kept([lib[name].default(), lib[name].default()])
          client.pipe(server).pipe(client)
          const opened = next(server, 'connection')
          const near = client.createStream('s')
          const far = await opened
          const heard = Promise.all([next(far, 'data'), next(far, 'error')])
          near.write(chunk())
          near.error(failure())
          const [data, error] = await heard
          same(data, chunk())
          assert.equal(error.message, 'too far')
        })
      }

      it('carries bytes as stream-channels', async () => {
        const [mux] = kept([lib.channels.default()])
        const heard = new Promise((resolve) => mux.on('channel', (far) => resolve(bytesOf(far))))
        mux.pipe(mux).createChannel().end(bytes())
        same(await heard, HI)
      })

      it('carries bytes as simple-message-channels', () => {
        const heard = []
        const channels = new lib.smc.default({ onmessage: (...args) => heard.push(args[2]) })
        channels.recv(bytes(channels.send(1, 2, bytes())))
        same(heard, [HI])
      })
    })
  })
}
