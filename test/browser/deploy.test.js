import assert from 'node:assert/strict'
import { arrivalsOf, QUICK, useDeployment } from '../support/deployment.js'
import { call, useChromium, useSite } from './support/index.js'

describe('a client in Chromium, whose server process is replaced', () => {
  const visit = useChromium()
  const site = useSite({ '/page.js': new URL('deploy-page.js', import.meta.url) })
  const deploy = useDeployment()

  async function start(options = QUICK) {
    const deployment = deploy()
    const { ledger, interval } = deployment
    const server = await deployment.startServer()
    const id = deployment.expectClient()
    const page = await visit(site.url, (page) => page.exposeFunction('record', ledger.record))
    await call(page, 'start', server.url, { id, interval, options })
    await deployment.caughtUp()
    return { deployment, ledger, server, page, id }
  }

  it('loses, repeats and reorders nothing through graceful restarts', async () => {
    const { deployment, ledger, id, server: first } = await start()
    let server = first
    for (let restarts = 0; restarts < 2; restarts++) {
      await server.stop()
      server = await deployment.startServer({ port: server.port })
      await deployment.caughtUp()
    }
    assert.deepEqual(ledger.violations(), [])
    assert.deepEqual(arrivalsOf(deployment, id), ['online', 'online', 'online'])
  })

  it('comes back after kill -9, with its requests settled and nothing sent twice', async () => {
    const { deployment, ledger, server, id } = await start()
    await server.kill()
    await deployment.startServer({ port: server.port })
    await deployment.caughtUp({ loginsLost: true })
    assert.deepEqual(ledger.violations({ loginsLost: true }), [])
    assert.deepEqual(arrivalsOf(deployment, id), ['online', 'online'])
  })

  it('does not wait out its delay once the browser comes online', async () => {
    const { deployment, ledger, server, page } = await start({ minDelay: 1e6, maxDelay: 1e6 })
    await server.stop()
    await deployment.startServer({ port: server.port })
    await page.context().setOffline(true)
    await page.waitForFunction(() => !navigator.onLine)
    await page.context().setOffline(false)
    await deployment.caughtUp()
    assert.deepEqual(ledger.violations(), [])
  })

  it('leaves no peer for a deploy to wait for, once its page has gone', async () => {
    const { deployment, ledger, page, id } = await start()
    await page.reload()
    await deployment.until(() => ledger.statusesOf(id, 'server').includes('gone from s1'))
  })
})
