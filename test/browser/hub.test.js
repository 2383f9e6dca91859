import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'submux'
import { createHub } from 'submux/hub'
import { fromWebSocket } from 'submux/transports'
import { WebSocketServer } from 'ws'
import { bundle, call, useChromium, useSite } from './support/index.js'

const PAGE = new URL('hub-page.js', import.meta.url)

describe('two pages on a hub', () => {
  const visit = useChromium()
  const site = useSite({ '/page.js': PAGE })
  const hub = createHub()
  let first, second

  before(() => {
    new WebSocketServer({ server: site.server }).on('connection', (socket) => {
      hub.attach(connect(fromWebSocket(socket)))
    })
  })

  beforeEach(async () => {
    ;[first, second] = await Promise.all([visit(site.url), visit(site.url)])
  })

  after(() => hub.close())

  it('serve and dial, with data, events, requests and Errors', async () => {
    await call(first, 'serve', 'counter')
    const result = await call(second, 'use', 'counter', 3_000_000)
    assert.deepEqual(result, [true, 'from the other page', 3_000_000])
  })

  it('lose the name and its streams when the serving page closes', async () => {
    await call(first, 'serve', 'brief')
    await call(second, 'hold', 'brief')
    const destroyed = once(hub, 'server-destroyed')
    await first.close()
    assert.deepEqual(await destroyed, ['brief'])
    assert.match(await call(second, 'failure'), /^MUX_UNEXPECTED_/)
    assert.equal(await call(second, 'hold', 'brief'), 'MUX_NOT_FOUND')
  })

  it('share a topic', async () => {
    await call(first, 'join', 'room')
    await call(second, 'say', 'room', 'hello')
    assert.equal(await call(first, 'hear'), 'hello')
  })

  it("load nothing of the hub's server half", async () => {
    const modules = (await bundle(PAGE)).match(/(?<=^\/\/ .*dist\/hub\/).*/gm)
    const clientHalf = ['protocol.js', 'caller.js', 'client.js', 'duplex/client.js']
    assert.deepEqual(new Set(modules), new Set(clientHalf))
  })
})
