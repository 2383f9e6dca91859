import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { createHub, subscribe } from 'submux/hub'
import { z } from 'zod'
import { memoryCluster } from '../../dist/hub/memory.js'
import { systemClock } from '../../dist/platform/system-clock.js'
import { emptied, vanishes } from '../support/leaks.js'
import { failsWith, next, subscribed, topicsOf, useHubs } from './support.js'

describe('a topic', () => {
  const { start, join } = useHubs()

  it('delivers what was sent before it was ready, and before its end', async () => {
    const hub = await start()
    const to = await subscribed(join(hub), 't')
    const from = subscribe(join(hub), 't')
    from.send('first')
    from.emit('second')
    await Promise.all([once(from.end(), 'close'), once(to, 'second'), from.ready])
    assert.deepEqual(to.heard, [['first'], ['second']])
  })

  it('is encoded no more often for fifty subscribers than for one', async () => {
    const hub = await start()
    async function readsFor(count) {
      const joining = Array.from({ length: count }, () => subscribed(join(hub), `${count}`))
      const topics = await Promise.all(joining)
      let reads = 0
      hub.topic(`${count}`).send('e', { toJSON: () => ++reads })
      await Promise.all(topics.map((topic) => once(topic, 'e')))
      return reads
    }
    assert.equal(await readsFor(50), await readsFor(1))
  })

  it('reaches subscribers on different wires', async () => {
    const hub = await start()
    const wires = ['binary', 'json', 'object']
    const topics = await Promise.all(wires.map((wire) => subscribed(join(hub, 0, { wire }), 't')))
    hub.topic('t').send('e', 1n)
    assert.deepEqual(await Promise.all(topics.map((topic) => once(topic, 'e'))), [[1n], [1n], [1n]])
  })

  it('fails a slow subscriber with MUX_LIMIT, and holds nobody up', async () => {
    const hub = await start({ maxBacklog: 256 * 1024 })
    const stalled = join(hub)
    const [slow, fast] = await Promise.all([subscribed(stalled, 't'), subscribed(join(hub), 't')])
    slow.pause()
    let most = 0
    for (let n = 0; n < 300; n++) {
      hub.topic('t').send('e', Buffer.alloc(10_000))
      most = Math.max(most, stalled.server.stats().bufferedOut)
      await once(fast, 'e')
    }
    assert.match((await failsWith(slow, 'MUX_LIMIT')).message, /262144 \(maxBacklog\)/)
    assert.ok(most < 280_000, `${most} bytes were held`)
    await emptied(stalled, stalled.server)
  })

  it('fails only the subscriber whose mux will not carry an event', async () => {
    const hub = await start()
    const tight = await subscribed(join(hub, 0, { maxMessageSize: 1000 }), 't')
    const roomy = await subscribed(join(hub), 't')
    hub.topic('t').send('e', 'x'.repeat(2000))
    await Promise.all([failsWith(tight, 'MUX_LIMIT'), once(roomy, 'e')])
  })

  it('is freed when its last subscriber and listener have gone', async () => {
    const hub = await start()
    const listener = () => {}
    const lost = join(hub)
    const topics = await Promise.all([join(hub), join(hub), lost].map((m) => subscribed(m, 't')))
    hub.topic('t').on('e', listener)
    hub.topic('unheard').send('e')
    await once(topics[0].end(), 'close')
    topics[1].destroy()
    lost.destroy()
    assert.deepEqual(topicsOf(hub), ['t'])
    hub.topic('t').off('e', listener)
    await vanishes(() => topicsOf(hub))
  })

  it("gives the server's listeners the clients' events, but not its own", async () => {
    const hub = await start()
    const heard = []
    const any = (...event) => heard.push(event)
    const topic = hub.topic('t').onAny(any)
    topic.once('e', (n) => topic.send('reply', n))
    const client = await subscribed(join(hub), 't')
    client.send('e', 1)
    client.send('e', 2)
    client.send('last')
    await next(topic, 'last')
    topic.offAny(any).send('end of test')
    await once(client, 'end of test')
    assert.deepEqual(heard, [['e', 1], ['e', 2], ['last']])
    assert.deepEqual(client.heard, [['reply', 1], ['end of test']])
  })

  it('stays on the backplane while a listener is replaced, or awaited in a loop', async () => {
    const cluster = memoryCluster(systemClock)
    const backplane = cluster()
    const joined = []
    const subscribe = (subject, listener) => {
      joined.push(subject)
      return backplane.subscribe(subject, listener)
    }
    const topic = (await start({ backplane: { ...backplane, subscribe } })).topic('t')
    const other = (await start({ backplane: cluster() })).topic('t')
    const listener = () => {}
    topic.on('e', listener).off('e', listener)
    for (const n of [1, 2, 3]) {
      const heard = next(topic, 'e')
      other.send('e', n)
      assert.deepEqual(await heard, [n])
    }
    assert.equal(joined.filter((subject) => subject.startsWith('topic:')).length, 1)
  })

  it('keeps a permanent listener when the same function has been heard once', async () => {
    const hub = await start()
    const heard = []
    const listener = (n) => heard.push(n)
    const topic = hub.topic('t').once('e', listener).on('e', listener)
    const client = await subscribed(join(hub), 't')
    for (const n of [1, 2, 3]) client.send('e', n)
    client.send('last')
    await next(topic, 'last')
    assert.deepEqual(heard, [1, 1, 2, 3])
  })

  it("carries on when a server's listener throws", async () => {
    const hub = await start()
    hub.topic('t').on('e', () => assert.fail('oops'))
    const client = await subscribed(join(hub), 't')
    client.send('e')
    const [[error]] = await Promise.all([once(hub, 'listenerError'), next(hub.topic('t'), 'e')])
    assert.equal(error.message, 'oops')
  })

  it('fails a publisher whose event is not valid, before anyone hears it', async () => {
    const events = { say: z.object({ text: z.string() }) }
    const hub = await start({ validate: (name) => (name === 't' ? { events } : undefined) })
    const [bad, good, to] = await Promise.all([0, 1, 2].map(() => subscribed(join(hub), 't')))
    bad.send('say', { text: 7 })
    await failsWith(bad, 'MUX_VALIDATION')
    good.send('say', { text: 'hi', extra: true })
    await once(to, 'say')
    assert.deepEqual(to.heard, [['say', { text: 'hi' }]])
  })

  it('can be validated by a subscriber', async () => {
    const hub = await start()
    const topic = await subscribed(join(hub), 't', { validate: { events: { n: z.number() } } })
    hub.topic('t').send('n', 'seven')
    await failsWith(topic, 'MUX_VALIDATION')
    assert.deepEqual(topic.heard, [])
  })

  for (const [what, code, act] of [
    ['a stream', 'MUX_UNSUPPORTED_VALUE', (t) => t.send('e', { s: new Readable({ read() {} }) })],
    ["a forged 'gap'", 'MUX_UNSUPPORTED_VALUE', (topic) => topic.send('gap')],
    ['an event over half of maxBacklog', 'MUX_LIMIT', (t) => t.send('e', Buffer.alloc(6000))],
    ['data', 'MUX_REFUSED', (topic) => topic.write('chunk')],
  ]) {
    it(`fails only the publisher of ${String(what)}, and leaves nothing behind`, async () => {
      const hub = await start({ maxBacklog: 10_000 })
      const mux = join(hub)
      const [from, to] = await Promise.all([subscribed(mux, 't'), subscribed(join(hub), 't')])
      act(from)
      from.send('behind it')
      await failsWith(from, code)
      hub.topic('t').send('next')
      await once(to, 'next')
      assert.deepEqual(to.heard, [['next']])
      await emptied(mux, mux.server)
    })
  }

  it('throws at the server for what cannot be published, even with no subscriber', async () => {
    const topic = (await start()).topic('t')
    for (const event of [['e', () => {}], ['e', new ReadableStream()], ['error'], ['gap']]) {
      assert.throws(() => topic.send(...event), { code: 'MUX_UNSUPPORTED_VALUE' })
    }
  })

  it('throws for a name or a limit that makes no sense', async () => {
    const hub = await start()
    assert.throws(() => subscribe(join(hub), 7), TypeError)
    assert.throws(() => hub.topic('x'.repeat(1025)), { code: 'MUX_LIMIT' })
    assert.throws(() => createHub({ maxTopics: -1 }), RangeError)
  })
})
