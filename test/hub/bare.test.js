import assert from 'node:assert/strict'
import { join as joinPath } from 'node:path'
import { Stream } from 'node:stream'
import { build } from 'esbuild'
import * as released from 'submux/hub'
import { asBuffer } from '../../dist/buffers.js'
import { throwUncaught } from '../../dist/guard.js'
import * as bare from '../../dist/hub/client.js'
import { BareHub } from '../../dist/hub/hub.js'
import { memoryCluster } from '../../dist/hub/memory.js'
import { systemClock } from '../../dist/platform/system-clock.js'
import { bareMux, connectionPair, duplexMux } from '../support/bare.js'
import { emptied, vanishes } from '../support/leaks.js'
import { bytesOf, chunksOf, KiB, MiB, offer, outcome } from '../support/streams.js'
import { pattern, range, take, turns } from '../support/streams.js'
import { leftInServices } from './support.js'

const BARE = { makeMux: bareMux, ...bare }
const DUPLEX = { makeMux: duplexMux, ...released }

const VALUES = [{ n: 1n }, Buffer.from('a Buffer'), Uint8Array.of(1, 2), pattern(200 * KiB)]

function echo(stream) {
  stream.on('data', (chunk) => stream.write(chunk)).on('error', () => {})
}

describe('a hub with no Duplex', () => {
  let hubs, muxes, cluster, reports

  beforeEach(() => {
    ;[hubs, muxes, reports] = [[], [], []]
    cluster = memoryCluster(systemClock)
  })

  afterEach(async () => {
    for (const mux of muxes) mux.destroy()
    await vanishes(() => hubs.flatMap((hub) => leftInServices(hub.services)))
    await Promise.all(hubs.map((hub) => hub.close()))
    await vanishes(() => hubs.flatMap((hub) => [...hub.services.servers.trunks.trunks.keys()]))
  })

  function start(options) {
    const environment = {
      clock: systemClock,
      asBytes: asBuffer,
      announce: (...event) => reports.push(event),
      warn: (error) => reports.push(['warning', error.message]),
      listenerError: throwUncaught,
    }
    hubs.push(new BareHub({ backplane: cluster(), ...options }, environment))
    return hubs.at(-1)
  }

  /** A client of this face, which the hub serves on a mux of the same face. */
  function join(hub, { makeMux, subscribe, listen, dial } = BARE) {
    const [mux, server] = connectionPair().map((connection) => makeMux(connection))
    muxes.push(mux, server)
    hub.attach(server, 'ada')
    const bound = Object.entries({ subscribe, listen, dial }).map(([name, call]) => [
      name,
      call.bind(null, mux),
    ])
    return { mux, server, ...Object.fromEntries(bound) }
  }

  for (const [title, meet] of Object.entries({
    'between bare clients': (hub = start()) => [join(hub), join(hub)],
    'between bare clients of two hubs': () => [join(start()), join(start())],
    'from a bare client to one with Duplexes': (hub = start()) => [join(hub), join(hub, DUPLEX)],
    'from a client with Duplexes to a bare one of another hub': () => [
      join(start(), DUPLEX),
      join(start()),
    ],
  })) {
    describe(title, () => {
      it("brings a topic's events in order, and keeps the class of bytes", async () => {
        const topics = meet().map((client) => client.subscribe('lobby'))
        await Promise.all(topics.map(({ ready }) => ready))
        for (const value of VALUES) topics[0].send('say', value)
        assert.deepEqual(await take(topics[1], 'say', VALUES.length), VALUES)
      })

      it('relays data, requests and streams to a named server, and forgets them', async () => {
        const [caller, owner] = meet()
        const server = owner.listen('echo', (stream) => {
          stream.handle('collect', chunksOf)
          echo(stream)
        })
        await server.ready
        const [stream, inner] = [caller.dial('echo'), caller.mux.channel()]
        for (const value of VALUES) for (const each of [stream, inner]) each.write(value)
        assert.deepEqual(await stream.request('collect', inner.end()), VALUES)
        assert.deepEqual(await chunksOf(stream.end()), VALUES)
        await outcome(server.end())
        await emptied(...muxes)
        await assert.rejects(outcome(caller.dial('echo')), { code: 'MUX_NOT_FOUND' })
      })

      it('holds a caller back while the server does not read', async () => {
        const [caller, owner] = meet()
        let onStream
        const accepted = new Promise((resolve) => (onStream = resolve))
        await owner.listen('sink', (stream) => onStream(stream.pause())).ready
        const chunk = pattern(251 * 256)
        const progress = offer(caller.dial('sink'), 512, () => chunk)
        const bytes = bytesOf(await accepted)
        await turns(500)
        assert.ok(progress.written * chunk.length < 8 * MiB, `${progress.written} were taken`)
        ;(await accepted).resume()
        assert.ok((await bytes).equals(pattern(512 * chunk.length)))
      })

      it("fails a call, with no end, when the server's connection is cut", async () => {
        const [caller, owner] = meet()
        await owner.listen('echo', echo).ready
        const stream = caller.dial('echo')
        stream.write('hello')
        await take(stream, 'data', 1)
        owner.mux.connection.close('cut')
        await assert.rejects(chunksOf(stream), { code: 'MUX_UNEXPECTED_FINISH' })
      })
    })
  }

  it('gives the server its topics, and tells it of names', async () => {
    const hub = start()
    const client = join(hub)
    const topic = client.subscribe('lobby')
    hub.topic('lobby').on('ping', (n) => hub.topic('lobby').send('pong', n))
    topic.send('ping', 1)
    assert.deepEqual(await take(topic, 'pong', 1), [1])
    const server = client.listen('name', echo)
    await server.ready
    await outcome(server.end())
    assert.deepEqual(reports, [
      ['server-created', 'name'],
      ['server-destroyed', 'name'],
    ])
    const held = [topic, server, ...hub.services.streams]
    assert.ok(!held.some((stream) => stream instanceof Stream))
  })

  it('keeps events in order while authorize takes its time', async () => {
    const hub = start({ authorize: async (_action, _name, user) => user === 'ada' })
    const topics = [join(hub), join(hub)].map((client) => client.subscribe('lobby'))
    await topics[1].ready
    for (const n of range(100)) topics[0].send('say', n)
    topics[0].end()
    assert.deepEqual(await take(topics[1], 'say', 100), range(100))
  })

  it('warns of an authorize or a validate that fails, and tells the client no more', async () => {
    const authorize = (action) => action === 'subscribe' || assert.fail('authorize')
    const client = join(start({ authorize, validate: async () => assert.fail('validate') }))
    await assert.rejects(outcome(client.dial('name')), { code: 'MUX_REFUSED' })
    await assert.rejects(client.subscribe('lobby').ready, { code: 'MUX_UNEXPECTED_ERROR' })
    assert.deepEqual(reports, [
      ['warning', 'authorize'],
      ['warning', 'validate'],
    ])
  })

  it('closes a stream that is published', async () => {
    const client = join(start())
    const [topic, stream] = [client.subscribe('lobby'), client.mux.channel()]
    topic.send('say', stream)
    await assert.rejects(outcome(topic), { code: 'MUX_UNSUPPORTED_VALUE' })
    await assert.rejects(outcome(stream), { code: 'MUX_CLOSED' })
    await emptied(...muxes)
  })

  it('sends another hub only so much before that has acknowledged it', async () => {
    const backplane = cluster()
    const held = []
    let publish = (...packet) => held.push(packet)
    const caller = join(
      start({ backplane: { ...backplane, publish: (...packet) => publish(...packet) } }),
    )
    const received = []
    await join(start()).listen('sink', (stream) => received.push(bytesOf(stream))).ready
    const streams = range(64).map(() => caller.dial('sink'))
    for (const stream of streams) offer(stream, 4, () => pattern(32 * KiB))
    await turns(500)
    const sent = held.reduce((size, [, bytes]) => size + bytes.length, 0)
    assert.ok(sent >= 2 * MiB && sent < 3 * MiB, `${sent} bytes were sent`)
    publish = backplane.publish
    for (const packet of held) publish(...packet)
    await Promise.all(streams.map(outcome))
    for (const bytes of await Promise.all(received)) assert.equal(bytes.length, 128 * KiB)
  })
})

describe("a bundle of the hub's logic", () => {
  async function filesIn(entry) {
    const { metafile } = await build({
      absWorkingDir: joinPath(import.meta.dirname, '../..'),
      entryPoints: [`dist/hub/${entry}`],
      bundle: true,
      write: false,
      metafile: true,
    })
    return Object.keys(metafile.inputs)
  }

  it("holds nothing of the server's half for a client", async () => {
    const files = (await filesIn('client.js')).filter((file) => file.startsWith('dist/hub/'))
    assert.deepEqual(files.sort(), [
      'dist/hub/caller.js',
      'dist/hub/client.js',
      'dist/hub/protocol.js',
    ])
  })

  it("holds no stand-in for Node's modules", async () => {
    const files = [...(await filesIn('client.js')), ...(await filesIn('hub.js'))]
    const standIns = /node_modules\/(buffer|events|process|readable-stream)\//
    assert.deepEqual(
      files.filter((file) => standIns.test(file)),
      [],
    )
  })
})
