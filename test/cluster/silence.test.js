import assert from 'node:assert/strict'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { dial } from 'submux/hub'
import { natsBackplane } from 'submux/nats'
import { listening, roundTrip, subscribed, useHubs } from '../hub/support.js'
import { record } from '../support/streams.js'
import { useNats } from './support/nats-server.js'
import { useProxies } from './support/proxy.js'
import { warning } from './support/waiting.js'

/** With this lease a server may be silent for a second. */
const LEASE = 1000

/** In bytes a second. `BULK` takes two seconds at it. */
const RATE = 100_000
const BULK = Buffer.alloc(2 * RATE)

describe('a hub whose NATS server does not answer', () => {
  const [nats, spare] = [useNats(), useNats()]
  const { start, join } = useHubs()
  const startProxy = useProxies()

  afterEach(() => nats.signal('SIGCONT'))

  /** The connection is to the first of `servers`. */
  async function startOn(servers, { lease = LEASE, ...options } = {}) {
    const urls = servers.map(({ url }) => url)
    const connection = await nats.connect({ servers: urls, noRandomize: true, ...options })
    const backplane = natsBackplane(connection, { namespace: nats.namespace, lease })
    const hub = await start({ backplane })
    await subscribed(join(hub), 'ready')
    return { connection, hub, warnings: record(hub, 'warning') }
  }

  /** Sends `BULK` as the application's own message, and gives what has arrived. */
  async function transfer(from, to, before) {
    const subject = `application.${nats.namespace}`
    const sizes = []
    to.subscribe(subject, { callback: (_error, { data }) => sizes.push(data.length) })
    await to.flush()
    before()
    from.publish(subject, BULK)
    await from.flush()
    await to.flush()
    return sizes
  }

  describe('because the link is slow', () => {
    for (const way of ['up', 'down']) {
      it(`stays while a message crawls ${way}, though it knows another server`, async () => {
        const proxy = await startProxy(nats)
        const { connection, warnings } = await startOn([proxy, spare])
        const ends = [connection, await nats.connect()]
        const [from, to] = way === 'up' ? ends : ends.toReversed()
        assert.deepEqual(await transfer(from, to, () => (proxy[way] = RATE)), [BULK.length])
        assert.deepEqual(warnings, [])
      })
    }

    it('stays when a load balancer leads its probe to another node', async () => {
      const proxy = await startProxy(nats)
      const { connection, warnings } = await startOn([proxy, spare])
      const slowDown = () => Object.assign(proxy, { up: RATE, target: spare })
      assert.deepEqual(await transfer(connection, await nats.connect(), slowDown), [BULK.length])
      assert.deepEqual(warnings, [])
    })

    it('leaves if the server then freezes, without waiting for the backlog', async () => {
      const proxy = await startProxy(nats)
      const { connection, hub, warnings } = await startOn([proxy, spare])
      proxy.up = RATE / 10
      connection.publish('application', BULK)
      await sleep(1.5 * LEASE)
      assert.deepEqual(warnings, [])
      const start = performance.now()
      nats.signal('SIGSTOP')
      await warning(hub, /the hub leaves/)
      assert.ok(performance.now() - start < 2 * LEASE)
    })
  })

  it('leaves a link that carries nothing, though the server greets its probes', async () => {
    const proxy = await startProxy(nats)
    const { connection, hub } = await startOn([proxy, spare])
    const start = performance.now()
    connection.publish('application', Buffer.alloc(2000))
    proxy.up = 0
    await warning(hub, /the hub leaves/)
    assert.ok(performance.now() - start < 3 * LEASE)
  })

  it('leaves such a link too when it was busy, without waiting for the backlog', async () => {
    const proxy = await startProxy(nats)
    const { connection, hub } = await startOn([proxy, spare])
    // At the least rate, what goes out between two pings would get over four minutes.
    const busy = setInterval(() => connection.publish('application', BULK), LEASE / 50)
    try {
      await sleep(LEASE)
      proxy.up = 0
      await sleep(LEASE / 4)
    } finally {
      clearInterval(busy)
    }
    await warning(hub, /the hub leaves/)
  })

  describe('because it has paused', () => {
    it('warns, and loses nothing, if it knows no other', async () => {
      const [a, b] = await Promise.all([0, 1].map(() => startOn([nats], { lease: 4000 })))
      await listening(join(b.hub), 'echo')
      const [stream, topic] = [dial(join(a.hub), 'echo'), await subscribed(join(b.hub), 't')]
      await roundTrip(stream, 1)
      nats.signal('SIGSTOP')
      const arrivals = Promise.all([roundTrip(stream, 2), once(topic, 'during')])
      a.hub.topic('t').send('during')
      await warning(a.hub, /has been silent, and the hub waits/)
      nats.signal('SIGCONT')
      assert.deepEqual(await arrivals, [2, []])
      assert.deepEqual(topic.heard, [['during']])
    })

    it('tries its only address again after a further lease', async () => {
      const balancer = await startProxy(nats)
      const { connection, hub } = await startOn([balancer])
      balancer.target = spare
      const { server_id: first } = connection.info
      const start = performance.now()
      nats.signal('SIGSTOP')
      await warning(hub, /the hub leaves/)
      assert.ok(performance.now() - start > 1.5 * LEASE)
      await subscribed(join(hub), 't')
      assert.notEqual(connection.info.server_id, first)
    })

    it('warns, and never leaves, if the client does not reconnect', async () => {
      const { connection, hub, warnings } = await startOn([nats, spare], { reconnect: false })
      nats.signal('SIGSTOP')
      await warning(hub, /has been silent, and the hub waits/)
      await sleep(1.5 * LEASE)
      nats.signal('SIGCONT')
      await connection.flush()
      assert.equal(connection.isClosed(), false)
      assert.equal(warnings.length, 1)
    })
  })
})
