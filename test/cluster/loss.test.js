import assert from 'node:assert/strict'
import { pack } from 'msgpackr'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { inspect } from 'node:util'
import { Kvm } from '@nats-io/kv'
import { dial, listen, subscribe } from 'submux/hub'
import { natsBackplane } from 'submux/nats'
import { tokenFor } from '../../dist/hub/nats/token.js'
import { echo, failsWith, listening, next, roundTrip, subscribed, useHubs } from '../hub/support.js'
import { record, turns } from '../support/streams.js'
import { useNats } from './support/nats-server.js'

const LEASE = 3000

describe('hubs whose messages NATS loses', () => {
  // A small payload, so that messages go in many parts and pulses fill up.
  const nats = useNats('max_payload: 4096')
  const { start, join } = useHubs()
  let a, b, drops

  /** A real connection, but for the publishes that `drops(subject)` picks out. */
  async function lossyConnection() {
    const connection = await nats.connect()
    const publish = connection.publish.bind(connection)
    connection.publish = (subject, ...rest) => drops(subject) || publish(subject, ...rest)
    return connection
  }

  function startOn(connection, lease = LEASE) {
    return start({ backplane: natsBackplane(connection, { namespace: nats.namespace, lease }) })
  }

  const isTraffic = (subject) => subject.startsWith(nats.namespace) && !subject.endsWith('.hubs')

  /** Loses the nth message from now that is neither a pulse nor for the bucket. */
  function dropNumber(n) {
    drops = (subject) => isTraffic(subject) && --n === 0
  }

  beforeEach(async () => {
    drops = () => false
    a = await startOn(await lossyConnection())
    b = await startOn(await nats.connect())
  })

  it("put a 'gap' where an event is missing, on that topic alone", async () => {
    const [topic, other] = await Promise.all(
      ['t', 'other'].map((name) => subscribed(join(b), name)),
    )
    const onServer = next(b.topic('t'), 'gap')
    dropNumber(2)
    for (const n of [1, 2, 3]) a.topic('t').send('n', n)
    a.topic('other').send('done')
    await Promise.all([once(other, 'done'), onServer])
    assert.deepEqual(topic.heard, [['n', 1], ['gap'], ['n', 3]])
    assert.deepEqual(other.heard, [['done']])
  })

  it('notice the loss of the last event, even if it was also the first', async () => {
    const topic = await subscribed(join(b), 't')
    dropNumber(1)
    a.topic('t').send('only')
    await once(topic, 'gap')
    assert.deepEqual(topic.heard, [['gap']])
  })

  it('notice it when the pulse that would tell of it is lost too', async () => {
    const topic = await subscribed(join(b), 't')
    let pulses = 0
    drops = (subject) => isTraffic(subject) || (subject.endsWith('.hubs') && ++pulses === 1)
    a.topic('t').send('only')
    await once(topic, 'gap')
    assert.ok(pulses > 1)
  })

  it('deliver nothing of a large event that lacks a part', async () => {
    const topic = await subscribed(join(b), 't')
    dropNumber(3)
    a.topic('t').send('large', randomBytes(50_000))
    a.topic('t').send('next')
    await once(topic, 'next')
    assert.deepEqual(topic.heard, [['gap'], ['next']])
  })

  it('see no gap on joining a busy topic, nor do hubs that have just started', async () => {
    let n = 0
    const timer = setInterval(() => a.topic('t').send('n', ++n), 1)
    try {
      for (const hub of [b, await startOn(await nats.connect())]) {
        const topic = await subscribed(join(hub), 't')
        while (topic.heard.length < 400) await once(topic, 'n')
        const first = topic.heard[0][1]
        assert.deepEqual(
          topic.heard,
          topic.heard.map((_, at) => ['n', first + at]),
        )
      }
    } finally {
      clearInterval(timer)
    }
  })

  it('account for more topics than one pulse can list', async () => {
    const [first, last] = await Promise.all(['0', '499'].map((name) => subscribed(join(b), name)))
    dropNumber(500)
    for (let n = 0; n < 500; n++) a.topic(`${n}`).send('e')
    await once(last, 'gap')
    assert.deepEqual(first.heard, [['e']])
  })

  it('fail a tunnel at both ends when its last message is lost, and can dial again', async () => {
    let twin
    await listening(join(b), 'echo', (stream) => echo((twin = stream)))
    const mux = join(a)
    const stream = dial(mux, 'echo')
    await roundTrip(stream, 'first')
    dropNumber(1)
    stream.write('lost')
    await Promise.all([stream, twin].map((end) => failsWith(end, 'MUX_UNEXPECTED_ERROR')))
    assert.equal(await roundTrip(dial(mux, 'echo'), 'again'), 'again')
  })

  it('take a message of another version for a gap, and pass over noise', async () => {
    const topic = await subscribed(join(b), 't')
    const connection = await nats.connect()
    const subject = `${nats.namespace}.${tokenFor('topic:"submux":t')}`
    for (const noise of [
      '',
      'hello',
      pack([1, 'hub', 0, 'a new kind']),
      pack([1, 'hub', 0, 'part']),
    ]) {
      connection.publish(subject, noise)
      connection.publish(`${nats.namespace}.hubs`, noise)
    }
    connection.publish(subject, pack([2, 'hub', 0, 'part']))
    await once(topic, 'gap')
    a.topic('t').send('next')
    await once(topic, 'next')
    assert.deepEqual(topic.heard, [['gap'], ['next']])
  })

  it('give up a name that they cannot renew, before another hub can have it', async () => {
    const server = await listening(join(a), 'one')
    const destroyed = once(a, 'server-destroyed')
    drops = () => true
    const rival = join(b)
    while (!(await listening(rival, 'one').catch(() => false))) await rival.ping()
    assert.equal(server.errored?.code, 'MUX_TIMEOUT')
    assert.deepEqual(await destroyed, ['one'])
    drops = () => false
  })

  it('give up a name that turns out to have another owner', async () => {
    const server = await listening(join(a), 'one')
    const bucket = await new Kvm(await nats.connect()).open(nats.namespace)
    await bucket.put(tokenFor('server:"submux":one'), 'another hub')
    await failsWith(server, 'MUX_NAME_TAKEN')
  })

  it('tell a client only that it failed, and the server why, once the connection has closed', async () => {
    const connection = await nats.connect()
    const hub = await startOn(connection)
    await subscribed(join(hub), 't')
    await Promise.all([once(hub, 'warning'), connection.close()])
    const warned = once(hub, 'warning')
    const error = await failsWith(listen(join(hub), 'one', echo), 'MUX_UNEXPECTED_ERROR')
    assert.doesNotMatch(error.message, /connection/)
    assert.match((await warned)[0].message, /NATS connection has closed/)
  })

  it('warn once, and fail what depends on NATS, as soon as the connection closes', async () => {
    const connection = await nats.connect()
    const hub = await startOn(connection, 3_600_000)
    const warnings = record(hub, 'warning')
    const mux = join(hub)
    const topics = [await subscribed(mux, 't'), await subscribed(mux, 'other')]
    await listening(join(b), 'echo')
    const stream = dial(mux, 'echo')
    await roundTrip(stream, 1)
    const gap = next(hub.topic('t').on('e', assert.fail), 'gap')
    await connection.close()
    for (const each of [...topics, stream]) {
      assert.doesNotMatch(inspect(await failsWith(each, 'MUX_UNEXPECTED_ERROR')), /NATS|\.js/)
    }
    await gap
    assert.deepEqual(warnings.map(String), ['MuxError: the NATS connection has closed'])

    for (const name of ['t', 'new']) await failsWith(subscribe(mux, name), 'MUX_UNEXPECTED_ERROR')
    const late = hub.topic('late').on('e', assert.fail)
    await assert.rejects(late.ready, { message: /NATS connection has closed/ })
  })

  it('give no warning for a connection that closes after the hub', async () => {
    const connection = await nats.connect()
    const hub = await startOn(connection)
    const warnings = record(hub, 'warning')
    await subscribed(join(hub), 't')
    await hub.close()
    await connection.close()
    await turns()
    assert.deepEqual(warnings, [])
  })

  it('tell only the server of a bucket that has no TTL', async () => {
    const connection = await nats.connect()
    const namespace = `${nats.namespace}-lasting`
    await new Kvm(connection).create(namespace)
    const hub = await start({ backplane: natsBackplane(connection, { namespace }) })
    const warned = once(hub, 'warning')
    const error = await failsWith(listen(join(hub), 'one', echo), 'MUX_UNEXPECTED_ERROR')
    assert.doesNotMatch(inspect(error), /bucket/)
    assert.match(String((await warned)[0]), /^MuxError: .* needs a TTL/)
  })

  it('refuse a namespace or a lease that cannot work', async () => {
    const connection = await nats.connect()
    assert.throws(() => natsBackplane(connection, { namespace: 'a.b' }), TypeError)
    assert.throws(() => natsBackplane(connection, { lease: 10 }), RangeError)
  })
})
