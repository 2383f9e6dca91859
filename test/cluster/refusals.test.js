import assert from 'node:assert/strict'
import { once } from 'node:events'
import { inspect } from 'node:util'
import { Kvm } from '@nats-io/kv'
import { dial, listen, subscribe } from 'submux/hub'
import { natsBackplane } from 'submux/nats'
import { tokenFor } from '../../dist/hub/nats/token.js'
import { echo, failsWith, listening, next, roundTrip, subscribed, useHubs } from '../hub/support.js'
import { record } from '../support/streams.js'
import { useNats } from './support/nats-server.js'
import { eventually, warning } from './support/waiting.js'

const LEASE = 2000

const SECRET = `*.${tokenFor('topic:"submux":secret')}`

/** Gives the enclosing `describe` a server, and a `startAs(user?)` that makes a hub on it. */
function useHubsOn(config) {
  const nats = useNats(config)
  const { start, join } = useHubs()
  const connectAs = (user) => nats.connect(user && { user, pass: user })
  const startAs = async (user) => {
    const connection = await connectAs(user)
    const backplane = natsBackplane(connection, { namespace: nats.namespace, lease: LEASE })
    return Object.assign(await start({ backplane }), { connection })
  }
  return { nats, join, connectAs, startAs }
}

describe('a hub whose NATS user lacks a permission', () => {
  const usersWith = (revoked) => `authorization { users: [
    { user: free, password: free }
    { user: mute, password: mute, permissions: { publish: { deny: ["*.*"] } } }
    { user: shy, password: shy, permissions: { publish: { deny: ["${SECRET}", "own"] } } }
    { user: deaf, password: deaf, permissions: { subscribe: { deny: ["*.hubs"] } } }
    { user: prude, password: prude, permissions: { subscribe: { deny: ["${SECRET}"] } } }
    { user: reader, password: reader, permissions: { publish: { deny: ["$KV.>"] } } }
    { user: demoted, password: demoted, permissions: { ${revoked} } }
  ] }`
  const { nats, join, startAs } = useHubsOn(usersWith(''))

  it('warns that it may not publish, once for each subject', async () => {
    const hub = await startAs('mute')
    const warnings = record(hub, 'warning')
    for (let n = 0; n < 100; n++) hub.topic('t').send('n', n)
    hub.topic('last').send('done')
    await warning(hub, new RegExp(tokenFor('topic:"submux":last')))
    const messages = warnings.map(String)
    for (const message of messages) assert.match(message, /^MuxError: .*Permissions Violation/)
    assert.deepEqual(messages, [...new Set(messages)])
    assert.ok(messages.some((message) => message.includes(tokenFor('topic:"submux":t'))))
  })

  it("warns of one denied topic, whose subscribers get a gap, but not of the application's", async () => {
    const [a, b] = await Promise.all(['shy', 'free'].map(startAs))
    const warnings = record(a, 'warning')
    const warned = warning(a, /refused to publish/)
    a.connection.publish('own')
    const topic = await subscribed(join(b), 'secret')
    a.topic('secret').send('lost')
    await Promise.all([warned, once(topic, 'gap')])
    assert.equal(warnings.length, 1)
  })

  it('fails the topic that it may not hear, and no other', async () => {
    const [a, b] = await Promise.all(['prude', 'free'].map(startAs))
    const open = await subscribed(join(a), 'open')
    const warned = warning(a, /refused a subscription: Permissions Violation/)
    await assert.rejects(subscribe(join(a), 'secret').ready, { code: 'MUX_UNEXPECTED_ERROR' })
    await warned
    b.topic('open').send('still')
    await once(open, 'still')
  })

  it('fails every topic if it may not hear the other hubs', async () => {
    const hub = await startAs('deaf')
    const warned = warning(hub, /Permissions Violation for Subscription/)
    await Promise.all([warned, failsWith(subscribe(join(hub), 't'), 'MUX_UNEXPECTED_ERROR')])
  })

  it('says why it cannot take a name, and does not tell the client', async () => {
    const hub = await startAs('reader')
    const warned = warning(hub, /bucket .* Permissions Violation/)
    const error = await failsWith(listen(join(hub), 'one', echo), 'MUX_UNEXPECTED_ERROR')
    assert.doesNotMatch(inspect(error), /Permissions/)
    assert.equal((await warned).name, 'MuxError')
  })

  it('says why it loses a topic and a name when their permissions are taken away', async () => {
    const hub = await startAs('demoted')
    const [topic, server] = [await subscribed(join(hub), 'secret'), await listening(join(hub), 'a')]
    const outcomes = [
      warning(hub, /refused a subscription/),
      warning(hub, /bucket .* Permissions Violation/),
      next(hub.topic('secret'), 'gap'),
      failsWith(topic, 'MUX_UNEXPECTED_ERROR'),
      failsWith(server, 'MUX_TIMEOUT'),
    ]
    await nats.configure(
      usersWith(`subscribe { deny: ["${SECRET}"] }, publish { deny: ["$KV.>"] }`),
    )
    nats.signal('SIGHUP')
    await Promise.all(outcomes)
  })
})

describe('a hub that reaches max_subscriptions', () => {
  /** What a hub takes for itself. */
  const OWN = 3
  const limitFor = (topics) => `max_subscriptions: ${OWN + topics}`
  const { nats, join, startAs } = useHubsOn(limitFor(4))
  const NAMES = ['0', '1', '2', '3', '4', '5']

  function hearAll(topics, from) {
    for (const name of NAMES) from.topic(name).send('e')
    return Promise.all(topics.map((topic) => once(topic, 'e')))
  }

  it('refuses the topics past it and says why, while the rest work', async () => {
    const [a, b] = await Promise.all([startAs(), startAs()])
    const mux = join(a)
    const warned = warning(a, /refused a subscription: maximum subscriptions/)
    const topics = NAMES.map((name) => subscribe(mux, name))
    const results = await Promise.allSettled(topics.map(({ ready }) => ready))
    assert.deepEqual(
      results.map(({ reason }) => reason?.code),
      [...Array(4), 'MUX_UNEXPECTED_ERROR', 'MUX_UNEXPECTED_ERROR'],
    )
    await Promise.all([warned, hearAll(topics.slice(0, 4), b)])

    topics[0].end()
    await hearAll([await eventually(() => subscribed(mux, '5'))], b)
  })

  it("rejects `ready` for the server's own listener", async () => {
    const hub = await startAs()
    const topics = NAMES.map((name) => hub.topic(name).on('e', assert.fail))
    await topics[3].ready
    await assert.rejects(topics[4].ready, /maximum subscriptions/)
  })

  it('fails the topics that no longer fit after a reconnect', async () => {
    const [a, b] = await Promise.all([startAs(), startAs()])
    const mux = join(a)
    const topics = await Promise.all(NAMES.slice(0, 4).map((name) => subscribed(mux, name)))
    const failures = topics.slice(2).map((topic) => failsWith(topic, 'MUX_UNEXPECTED_ERROR'))
    const warned = warning(a, /refused a subscription/)
    await nats.stop()
    await nats.configure(limitFor(2))
    await nats.start()
    await Promise.all([warned, ...failures])
    await eventually(() => b.connection.rtt())
    await hearAll(topics.slice(0, 2), b)
  })
})

describe('a hub on a limited account', () => {
  const account = (name, jetstream) =>
    `${name} { users: [{ user: ${name}, password: ${name} }], ${jetstream} }`
  const { nats, join, connectAs, startAs } = useHubsOn(`accounts {
    ${account('large', 'jetstream { max_bytes_required: true }')}
    ${account('small', 'jetstream { max_bytes_required: true, max_file: 512KB }')}
    ${account('tiny', 'jetstream { max_bytes_required: true, max_file: 1KB }')}
    ${account('plain', 'jetstream: disabled')}
  }`)

  for (const user of ['large', 'small']) {
    it(`gives the bucket the max_bytes that a ${user} account requires`, async () => {
      const [a, b] = await Promise.all([user, user].map(startAs))
      await listening(join(a), 'echo')
      assert.equal(await roundTrip(dial(join(b), 'echo'), 1), 1)
      const bucket = await new Kvm(await connectAs(user)).open(nats.namespace)
      assert.ok((await bucket.status()).max_bytes > 0)
    })
  }

  for (const [user, why] of Object.entries({
    tiny: /insufficient storage/,
    plain: /not enabled/,
  })) {
    it(`says why a ${user} account can have no bucket, and still carries topics`, async () => {
      const [a, b] = await Promise.all([user, user].map(startAs))
      const refused = failsWith(listen(join(a), 'one', echo), 'MUX_UNEXPECTED_ERROR')
      await Promise.all([warning(a, why), refused])
      const topic = await subscribed(join(b), 't')
      a.topic('t').send('e')
      await once(topic, 'e')
    })
  }
})
