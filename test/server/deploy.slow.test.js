import assert from 'node:assert/strict'
import { arrivalsOf, QUICK, useDeployment } from '../support/deployment.js'

describe('a server process that is replaced on its port', () => {
  const deploy = useDeployment()

  async function start() {
    const deployment = deploy()
    const server = await deployment.startServer()
    deployment.startClients(10, server.url, QUICK)
    await deployment.caughtUp()
    return { deployment, server, ledger: deployment.ledger }
  }

  it('exits after close(), and nothing is lost, repeated or reordered either way', async () => {
    const { deployment, ledger, server: first } = await start()
    let server = first
    for (let restarts = 0; restarts < 3; restarts++) {
      await server.stop()
      server = await deployment.startServer({ port: server.port })
      await deployment.caughtUp()
    }
    assert.deepEqual(ledger.violations(), [])
    for (const client of deployment.clients)
      assert.deepEqual(arrivalsOf(deployment, client), Array(4).fill('online'))
  })

  it('loses nothing if the next one is stopped too, while the clients log in', async () => {
    const { deployment, ledger, server } = await start()
    await server.stop()
    const brief = await deployment.startServer({ port: server.port })
    await deployment.until(() => ledger.statuses.some(({ status }) => status === 'login at s2'))
    await brief.stop()
    await deployment.startServer({ port: server.port })
    await deployment.caughtUp()
    assert.deepEqual(ledger.violations(), [])
  })

  it('gets its clients back after kill -9, with their requests settled and nothing sent twice', async () => {
    const { deployment, ledger, server } = await start()
    await server.kill()
    await deployment.startServer({ port: server.port })
    await deployment.caughtUp({ loginsLost: true })
    assert.deepEqual(ledger.violations({ loginsLost: true }), [])
    assert.ok(ledger.totals()['client requests'].rejected.MUX_RESUME_FAILED > 0)
    for (const client of deployment.clients)
      assert.deepEqual(arrivalsOf(deployment, client), ['online', 'online'])
  })
})
