import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { natsBackplane } from 'submux/nats'
import { listening, useHubs } from '../hub/support.js'
import { record } from '../support/streams.js'
import { useNats } from './support/nats-server.js'

describe('a hub that closes while it holds a name in NATS', () => {
  const nats = useNats()
  const { start, join } = useHubs()

  /** `divert(send, subject)` then decides the fate of each request to the bucket. */
  async function startWithName(lease, divert) {
    const connection = await nats.connect()
    const backplane = natsBackplane(connection, { namespace: nats.namespace, lease })
    const hub = await start({ backplane })
    const server = await listening(join(hub), 'echo')
    const publish = connection.publish.bind(connection)
    connection.publish = (subject, ...rest) => {
      const send = (to) => publish(to, ...rest)
      return subject.startsWith('$') ? divert(send, subject) : send(subject)
    }
    const warnings = record(hub, 'warning')
    return { hub, warnings, server: server.on('error', () => {}) }
  }

  async function timeToClose(hub) {
    const start = performance.now()
    await hub.close()
    return performance.now() - start
  }

  it('does not try again if the bucket is unavailable, and warns', async () => {
    const { hub, warnings } = await startWithName(20_000, (send) => send('nobody'))
    assert.ok((await timeToClose(hub)) < 1000)
    assert.match(warnings.join(), /MuxError: .*unavailable at closing/)
  })

  it('stops trying to free a name that it gave up earlier', async () => {
    let onRequest
    const requested = new Promise((resolve) => (onRequest = resolve))
    const { hub, server } = await startWithName(20_000, (send) => onRequest(send('nobody')))
    server.end()
    await requested
    assert.ok((await timeToClose(hub)) < 2000)
  })

  it('waits for one request, and no more, if nothing answers', async () => {
    let requests = 0
    const { hub } = await startWithName(60_000, () => requests++)
    assert.ok((await timeToClose(hub)) < 6500)
    assert.equal(requests, 1)
  })

  it('frees the name if the bucket is merely slow', async () => {
    const delay = (send, subject) => void sleep(600).then(() => send(subject))
    const { hub, warnings } = await startWithName(3000, delay)
    await hub.close()
    assert.deepEqual(warnings, [])
    const backplane = natsBackplane(await nats.connect(), { namespace: nats.namespace })
    await listening(join(await start({ backplane })), 'echo')
  })
})
