import assert from 'node:assert/strict'
import { once } from 'node:events'
import { dial, listen } from 'submux/hub'
import { natsBackplane } from 'submux/nats'
import { echo, failsWith, listening, roundTrip, subscribed, useHubs } from '../hub/support.js'
import { record } from '../support/streams.js'
import { useClusters } from './support/nats-cluster.js'
import { warning } from './support/waiting.js'

/** Shorter than any election, so that every key expires during one. */
const LEASE = 3000

const REPLICATED = { ttl: LEASE, history: 1, replicas: 3 }

describe('hubs on a NATS cluster of three nodes', () => {
  const { start, join } = useHubs()
  const startCluster = useClusters()
  let cluster

  beforeEach(async () => {
    cluster = await startCluster()
  })

  async function startOn(node) {
    const { namespace } = cluster
    const connection = await cluster.connect(node)
    return start({ backplane: natsBackplane(connection, { namespace, lease: LEASE }) })
  }

  it('make the bucket with three replicas, even if all start at once with the cluster', async () => {
    const hubs = await Promise.all(cluster.nodes.map(startOn))
    await Promise.all(hubs.map((hub, at) => listening(join(hub), `${at}`)))
    assert.equal((await cluster.bucket()).replicas, 3)
    assert.equal(await roundTrip(dial(join(hubs[0]), '2'), 1), 1)
  })

  it('make it with one replica, and warn, if a node is missing', async () => {
    await cluster.nodes[2].stop()
    const hub = await startOn(cluster.nodes[0])
    await Promise.all([warning(hub, /refused 3 replicas/), listening(join(hub), 'echo')])
    assert.equal((await cluster.bucket()).replicas, 1)
  })

  it('use a bucket of one replica as it is', async () => {
    await cluster.bucket({ ttl: 2 * LEASE, history: 1, allow_direct: false })
    const [a, b] = await Promise.all(cluster.nodes.map(startOn))
    await listening(join(a), 'echo')
    assert.equal(await roundTrip(dial(join(b), 'echo'), 1), 1)
    const { replicas, ttl } = await cluster.bucket()
    assert.deepEqual({ replicas, ttl }, { replicas: 1, ttl: 2 * LEASE })
  })

  for (const [fate, signal] of Object.entries({ dies: 'SIGKILL', freezes: 'SIGSTOP' })) {
    it(`keep their names, and have calls wait, when the bucket's leader ${fate}`, async () => {
      const [leader, ...rest] = await cluster.byRank(REPLICATED)
      const [a, b] = await Promise.all(rest.map(startOn))
      const server = await listening(join(a), 'echo')
      const warnings = [a, b].map((hub) => record(hub, 'warning'))
      leader.signal(signal)
      const late = await startOn(rest[1])
      await Promise.all(
        [b, late].flatMap((hub, at) => [
          roundTrip(dial(join(hub), 'echo'), 1),
          failsWith(listen(join(hub), 'echo', echo), 'MUX_NAME_TAKEN'),
          failsWith(dial(join(hub), 'nobody'), 'MUX_NOT_FOUND'),
          listening(join(hub), `new ${at}`),
        ]),
      )
      assert.equal(server.destroyed, false)
      assert.deepEqual(warnings, [[], []])
    })
  }

  it('leave a silent node within a lease, say so, and keep their names', async () => {
    const [leader, healthy] = await cluster.byRank(REPLICATED)
    const [a, b] = await Promise.all([leader, healthy].map(startOn))
    const server = await listening(join(a), 'echo')
    const topic = await subscribed(join(a), 't')
    const start = performance.now()
    leader.signal('SIGSTOP')
    b.topic('t').send('lost')
    await Promise.all([warning(a, /has been silent/), once(topic, 'gap')])
    assert.ok(performance.now() - start < LEASE)
    b.topic('t').send('after')
    await once(topic, 'after')
    // A lookup returns only once the election is over.
    await failsWith(dial(join(b), 'nobody'), 'MUX_NOT_FOUND')
    assert.equal(await roundTrip(dial(join(b), 'echo'), 1), 1)
    assert.equal(server.destroyed, false)
  })

  it('leave a silent node even when their socket to it is full', async () => {
    const [a, b] = await Promise.all(cluster.nodes.map(startOn))
    await listening(join(a), 'echo')
    const topic = await subscribed(join(b), 't')
    const lost = warning(a, /is lost/)
    cluster.nodes[0].signal('SIGSTOP')
    for (let n = 0; n < 32; n++) a.topic('t').send('bulk', Buffer.alloc(1024 * 1024))
    await Promise.all([lost, once(topic, 'gap')])
    a.topic('t').send('after')
    await once(topic, 'after')
    await Promise.all([cluster.nodes[0].stop('SIGKILL'), a.close()])
  })

  it('close without waiting for an election to end', async () => {
    const [survivor, ...rest] = (await cluster.byRank(REPLICATED)).toReversed()
    const hub = await startOn(survivor)
    await subscribed(join(hub), 't')
    await Promise.all(rest.map((node) => node.stop('SIGKILL')))
    const mux = join(hub)
    const calls = [listen(mux, 'echo', echo), dial(mux, 'other')]
    const failures = calls.map((call) => failsWith(call, 'MUX_CLOSED'))
    await subscribed(mux, 'later')
    const start = performance.now()
    await Promise.all([hub.close(), ...failures])
    assert.ok(performance.now() - start < LEASE)
  })
})
