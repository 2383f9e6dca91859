import assert from 'node:assert/strict'
import { WebSocket } from 'ws'
import { nextStatus, useApp } from '../app/support.js'
import { arrivalsOf, QUICK, useDeployment } from '../support/deployment.js'
import { useNginx } from './support/nginx.js'

describe('servers behind nginx', () => {
  const deploy = useDeployment()
  const { serve, connect } = useApp()
  const nginx = useNginx()

  async function start(options) {
    const deployment = deploy()
    const servers = await Promise.all([deployment.startServer(), deployment.startServer()])
    await nginx.start(servers, options)
    deployment.startClients(6, nginx.url, QUICK)
    await deployment.caughtUp()
    return { deployment, servers, ledger: deployment.ledger }
  }

  /** The status with which a page's WebSocket to example.com is answered. */
  function statusFor(origin) {
    const socket = new WebSocket(`${nginx.url}/submux`, {
      origin,
      headers: { host: 'example.com' },
    })
    return new Promise((resolve, reject) => {
      socket.on('error', reject).on('open', () => resolve(101))
      socket.on('unexpected-response', (_request, response) => resolve(response.statusCode))
    }).finally(() => socket.terminate())
  }

  for (const sticky of [true, false]) {
    it(`lose nothing in a rolling restart, ${sticky ? 'with' : 'without'} sticky routing`, async () => {
      const { deployment, servers, ledger } = await start({ sticky })
      for (const server of servers) {
        await server.stop()
        // The other one serves them all meanwhile.
        await deployment.caughtUp()
        await deployment.startServer({ port: server.port })
      }
      await deployment.caughtUp()
      assert.deepEqual(ledger.violations(), [])
      for (const client of deployment.clients) assert.ok(arrivalsOf(deployment, client).length > 1)
    })
  }

  it('let their clients resume through a restart of nginx', async () => {
    const { deployment, servers, ledger } = await start()
    await nginx.stop()
    await nginx.start(servers)
    await deployment.caughtUp()
    assert.deepEqual(ledger.violations(), [])
    for (const client of deployment.clients)
      assert.deepEqual(arrivalsOf(deployment, client), ['online', 'resumed'])
  })

  it('make a client log in afresh that is routed elsewhere after a drop', async () => {
    const { deployment, servers, ledger } = await start()
    const others = servers.filter(
      ({ name }) => !ledger.statuses.some(({ status }) => status === `login at ${name}`),
    )
    await nginx.stop()
    await nginx.start(others)
    await deployment.until(() =>
      deployment.clients.every((client) => arrivalsOf(deployment, client).length > 1),
    )
    await deployment.caughtUp({ loginsLost: true })
    assert.deepEqual(ledger.violations({ loginsLost: true }), [])
    for (const client of deployment.clients)
      assert.deepEqual(arrivalsOf(deployment, client), ['online', 'online'])
  })

  it("keep an idle client past proxy_read_timeout, by the client's heartbeat", async () => {
    const server = await serve({ timeout: 0 })
    await nginx.start([server], { readTimeout: '2s' })
    const beating = connect(nginx, { timeout: 1600 })
    await beating.ready
    // One with no heartbeat shows that the timeout has passed, twice.
    const silent = connect(nginx, { timeout: 0 })
    for (let drops = 0; drops < 2; drops++) await nextStatus(silent, 'offline')
    assert.deepEqual(beating.statuses, ['online'])
  })

  it('let in the pages of the public host, and no others', async () => {
    await nginx.start([await serve()])
    assert.equal(await statusFor('https://example.com'), 101)
    assert.equal(await statusFor('https://example.com:8443'), 101)
    assert.equal(await statusFor('https://example.org'), 403)
  })

  it('need `origins` if nginx does not pass the Host on, and say so', async () => {
    const server = await serve()
    await nginx.start([server], { passesHost: false })
    assert.equal(await statusFor('https://example.com'), 403)
    assert.match(server.errors[0].message, /example\.com.*origins/)
    await nginx.stop()
    await nginx.start([await serve({ origins: ['https://example.com'] })], { passesHost: false })
    assert.equal(await statusFor('https://example.com'), 101)
  })
})
