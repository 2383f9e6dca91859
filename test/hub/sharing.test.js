import assert from 'node:assert/strict'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { dial, listen, subscribe } from 'submux/hub'
import { emptied } from '../support/leaks.js'
import { echo, failsWith, failure, listening, next, roundTrip } from './support.js'
import { subscribed, useHubs } from './support.js'

describe('a mux with a hub', () => {
  const { start, join } = useHubs()

  it("shows the server's application none of the hub's streams", async () => {
    const seen = []
    const mux = join(await start(), 0, { accept: (name) => void seen.push(name) })
    mux.server.on('substream', (name) => seen.push(name))
    for (const end of [mux, mux.server]) end.on('connection', () => seen.push('connection'))
    await subscribed(mux, 't')
    await listening(mux, 'echo')
    await roundTrip(dial(mux, 'echo'), 1)
    assert.deepEqual(seen, [])
  })

  it("leaves the application's own streams as they were", async () => {
    const mux = join(await start())
    await subscribed(mux, 'chat')
    mux.substream('chat').send('early', 1)
    await failsWith(mux.createStream(), 'MUX_REFUSED')
    await failsWith(mux.server.createStream(), 'MUX_REFUSED')
    assert.deepEqual(await once(mux.server.substream('chat'), 'early'), [1])
  })

  it('takes a second hub under another prefix, but not under the same', async () => {
    const [plain, other] = [await start(), await start({ prefix: 'other' })]
    const mux = join(plain)
    other.attach(mux.server)
    await listening(mux, 's', (stream) => stream.end('plain'))
    await listening(mux, 's', (stream) => stream.end('other'), { prefix: 'other' })
    assert.equal(await text(dial(mux, 's')), 'plain')
    assert.equal(await text(dial(mux, 's', { prefix: 'other' })), 'other')
    assert.throws(() => plain.attach(mux.server), { code: 'MUX_NAME_TAKEN' })
  })

  for (const [how, prepare] of Object.entries({
    'nobody has asked for its substreams': () => {},
    'the application takes every substream': (server) => server.on('substream', () => {}),
  })) {
    it(`serves calls made before attach, when ${how}`, async () => {
      const hub = await start()
      await listening(join(hub), 'echo')
      const mux = join()
      prepare(mux.server)
      const early = [subscribe(mux, 't'), listen(mux, 's', echo)]
      const answer = text(dial(mux, 'echo').end('hi'))
      early[0].send('e', 1)
      await mux.ping()
      await mux.ping()
      hub.attach(mux.server)
      assert.deepEqual(await next(hub.topic('t'), 'e'), [1])
      await Promise.all(early.map(({ ready }) => ready))
      assert.equal(await answer, 'hi')
    })
  }

  it('closes gracefully from either end, whether or not the hub was used', async () => {
    const hub = await start()
    const [unused, used, unattached] = [join(hub), join(hub), join()]
    await listening(used, 's').then((server) => once(server.end(), 'close'))
    subscribe(used, 't').end()
    subscribe(unattached, 't').destroy()
    await Promise.all([unused.server.close(), used.close(), unattached.close()])
    await emptied(unused, used, used.server, unattached)
  })

  it('settles a call when the connection is lost first', async () => {
    const mux = join()
    const topic = subscribe(mux, 't')
    mux.server.destroy()
    await assert.rejects(topic.ready, { code: 'MUX_UNEXPECTED_FINISH' })
    await assert.rejects(subscribe(mux, 't').ready, { code: 'MUX_CLOSED' })
  })

  it('stays open when the hub closes, which fails its streams and later calls', async () => {
    const hub = await start()
    const mux = join(hub)
    const streams = [await subscribed(mux, 't'), await listening(mux, 'echo'), dial(mux, 'echo')]
    await roundTrip(streams[2], 1)
    const destroyed = once(hub, 'server-destroyed')
    await hub.close()
    assert.deepEqual(await destroyed, ['echo'])
    for (const stream of [...streams, subscribe(mux, 't'), hub.dial('echo')]) {
      await failsWith(stream, 'MUX_CLOSED')
    }
    assert.throws(() => hub.topic('t').send('e'), { code: 'MUX_CLOSED' })
    await emptied(mux, mux.server)
    assert.equal(mux.destroyed, false)
  })
})

describe('a named server', () => {
  const { start, join } = useHubs()

  it('gives its options to each stream, and stops when its signal aborts', async () => {
    const hub = await start()
    const stop = new AbortController()
    const onStream = (stream) =>
      stream.resume().on('end', () => setImmediate(() => stream.end('late')))
    await listening(join(hub), 's', onStream, { allowHalfOpen: true, signal: stop.signal })
    assert.equal(await text(hub.dial('s').end()), 'late')
    stop.abort()
    assert.deepEqual(await once(hub, 'server-destroyed'), ['s'])
  })

  it('gets no stream once it has ended', async () => {
    const hub = await start()
    const mux = join(hub)
    let streams = 0
    const server = await listening(mux, 's', () => ++streams && server.end())
    const [, late] = [dial(mux, 's'), dial(mux, 's')]
    await failsWith(late, 'MUX_NOT_FOUND')
    assert.equal(streams, 1)
  })

  it('hears the failure of a dialler that failed at once', async () => {
    const hub = await start()
    const accepted = new Promise((resolve) => listen(join(hub), 's', resolve))
    await once(hub, 'server-created')
    const stream = dial(join(hub), 's')
    stream.send('first')
    stream.error(new RangeError('second'))
    const twin = await accepted
    await once(twin, 'first')
    assert.equal((await failure(twin)).message, 'second')
  })
})
