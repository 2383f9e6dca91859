import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Kvm } from '@nats-io/kv'
import { dial, listen, subscribe } from 'submux/hub'
import { natsBackplane } from 'submux/nats'
import { echo, failsWith, listening, roundTrip, subscribed, useHubs } from '../hub/support.js'
import { record } from '../support/streams.js'
import { useNats } from './support/nats-server.js'
import { eventually, warning } from './support/waiting.js'

describe("a hub's NATS connection", () => {
  const nats = useNats()
  const { start, join } = useHubs()

  function backplaneOn(connection, lease = 2000) {
    return natsBackplane(connection, { namespace: nats.namespace, lease })
  }

  async function startOn(connection, lease) {
    return start({ backplane: backplaneOn(await connection, lease) })
  }

  for (const ending of ['drain', 'close']) {
    it(`causes no error but a MuxError from the moment of its ${ending}()`, async () => {
      const connection = await nats.connect()
      const hub = await startOn(connection)
      const mux = join(hub)
      const [topic] = await Promise.all([subscribed(mux, 't'), listening(mux, 'echo')])
      const warnings = record(hub, 'warning')
      const ended = connection[ending]()
      hub.topic('t').send('e')
      const { ready } = hub.topic('new').on('e', assert.fail)
      const calls = [subscribe(mux, 'other'), listen(mux, 'one', echo), dial(mux, 'two')]
      await Promise.all([
        assert.rejects(ready, { name: 'MuxError', message: /NATS connection/ }),
        ...[topic, ...calls].map((stream) => failsWith(stream, 'MUX_UNEXPECTED_ERROR')),
      ])
      await Promise.all([ended, hub.close()])
      assert.deepEqual(
        [...new Set(warnings.map((each) => String(each).split(':')[0]))],
        ['MuxError'],
      )
    })

    it(`gives a warning, and no exception, to a hub made after its ${ending}()`, async () => {
      const connection = await nats.connect()
      const ended = connection[ending]()
      if (ending === 'close') await ended
      const hub = await start({ backplane: backplaneOn(connection) })
      const refused = failsWith(subscribe(join(hub), 't'), 'MUX_UNEXPECTED_ERROR')
      await Promise.all([warning(hub, /NATS connection/), refused, ended])
    })
  }

  it('is not left for silent when it is the process that has stalled', async () => {
    const hub = await startOn(nats.connect(), 1000)
    const warnings = record(hub, 'warning')
    await subscribed(join(hub), 't')
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500)
    await listening(join(hub), 'echo')
    await subscribed(join(await startOn(nats.connect())), 't')
    assert.deepEqual(warnings, [])
  })

  it('is given no more than 64 MiB while its server takes nothing, and the rest is a gap', async () => {
    const connection = await nats.connect()
    const [a, b] = await Promise.all([startOn(connection, 60_000), startOn(nats.connect(), 60_000)])
    const topic = await subscribed(join(b), 't')
    const megabyte = Buffer.alloc(1024 * 1024)
    nats.signal('SIGSTOP')
    const timer = setInterval(() => a.topic('unheard').send('bulk', megabyte), 20)
    try {
      await warning(a, /64 MiB behind/)
      a.topic('t').send('dropped', megabyte)
    } finally {
      clearInterval(timer)
      nats.signal('SIGCONT')
    }
    assert.ok(connection.stats().outBytes < 66 * megabyte.length)
    await connection.flush()
    a.topic('t').send('after')
    await once(topic, 'after')
    assert.deepEqual(topic.heard, [['gap'], ['after']])
  })

  it('hands on messages that keep no larger buffer alive', async () => {
    const [a, b] = [backplaneOn(await nats.connect()), backplaneOn(await nats.connect())]
    const received = []
    let onAll
    const all = new Promise((resolve) => (onAll = resolve))
    const message = (bytes) => received.push(bytes) === 100 && onAll()
    await b.subscribe('s', { message, gap: assert.fail }).ready
    for (let n = 0; n < 100; n++) a.publish('s', Buffer.alloc(5000))
    await all
    await Promise.all([a.close(), b.close()])
    assert.ok(received.every(({ buffer }) => buffer.byteLength < 10_000))
  })

  for (const [how, fail] of Object.entries({
    throws: () => assert.fail('no way through'),
    rejects: async () => assert.fail('no way through'),
  })) {
    it(`behind a wrapper whose publish ${how}, fails a dialled stream and warns`, async () => {
      const backplane = { ...backplaneOn(await nats.connect()) }
      const [a, b] = await Promise.all([start({ backplane }), startOn(nats.connect())])
      await listening(join(b), 'echo')
      const stream = dial(join(a), 'echo')
      await roundTrip(stream, 1)
      backplane.publish = fail
      stream.write(2)
      await Promise.all([warning(a, /no way through/), failsWith(stream, 'MUX_UNEXPECTED_ERROR')])
    })
  }

  describe('when only the bucket stops answering', () => {
    /** A real connection, which can lose what it publishes on some subjects. */
    async function lossy() {
      const connection = await nats.connect()
      const publish = connection.publish.bind(connection)
      connection.publish = (subject, ...rest) =>
        connection.drops?.(subject, ...rest) || publish(subject, ...rest)
      return connection
    }

    const isForBucket = (subject) => subject.startsWith('$')

    it("keeps the hub's names past their keys, even from a hub that starts meanwhile", async () => {
      const connection = await lossy()
      const a = await startOn(connection)
      const server = await listening(join(a), 'echo')
      connection.drops = isForBucket
      const bucket = await new Kvm(await nats.connect()).open(nats.namespace)
      await eventually(async () => assert.equal((await bucket.status()).values, 0))

      const mux = join(await startOn(nats.connect()))
      const rival = failsWith(listen(mux, 'echo', echo), 'MUX_NAME_TAKEN')
      const answer = roundTrip(dial(mux, 'echo'), 1)
      await subscribed(mux, 'once the calls have been made')
      assert.equal(await roundTrip(dial(join(a), 'echo'), 2), 2)
      connection.drops = undefined
      assert.equal(await answer, 1)
      await rival
      assert.equal(server.destroyed, false)
    })

    it('keeps no name past its key if another hub does not promise to wait', async () => {
      const [connection, older] = [await lossy(), await lossy()]
      const [a] = await Promise.all([connection, older].map((each) => startOn(each)))
      older.drops = (_subject, bytes) => Buffer.from(bytes).includes('held')
      const server = await listening(join(a), 'echo')
      connection.drops = isForBucket
      await Promise.all([failsWith(server, 'MUX_TIMEOUT'), warning(a, /a name is lost/)])
    })

    it('fails calls and gives up names in the end, and says why', async () => {
      const connection = await lossy()
      const hub = await startOn(connection)
      const server = await listening(join(hub), 'echo')
      connection.drops = isForBucket
      await Promise.all([
        warning(hub, /unavailable for 20000 ms/),
        failsWith(server, 'MUX_TIMEOUT'),
        failsWith(dial(join(hub), 'other'), 'MUX_UNEXPECTED_ERROR'),
        failsWith(listen(join(hub), 'new', echo), 'MUX_UNEXPECTED_ERROR'),
      ])
    })

    it('lets a client give up a dial that waits', async () => {
      const connection = await lossy()
      const [a, b] = await Promise.all([startOn(connection), startOn(nats.connect())])
      await listening(join(b), 'echo')
      const warnings = record(a, 'warning')
      const mux = join(a)
      connection.drops = isForBucket
      const [abandoned, patient] = [dial(mux, 'echo'), dial(mux, 'echo')]
      await subscribed(mux, 'once the calls have been made')
      await once(abandoned.destroy(), 'close')
      connection.drops = undefined
      assert.equal(await roundTrip(patient, 1), 1)
      assert.deepEqual(warnings, [])
    })
  })
})
