import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'submux'
import { fromWebSocket } from 'submux/transports'
import { WebSocketServer } from 'ws'
import { MiB } from '../support/streams.js'
import { call, useChromium, useSite } from './support/index.js'

describe("a page's WebSocket", () => {
  const visit = useChromium()
  const site = useSite({ '/page.js': new URL('pages/websocket.js', import.meta.url) })
  let sockets
  before(() => void (sockets = new WebSocketServer({ server: site.server })))

  const LENGTH = 16 * MiB
  const readers = {
    'the bare transport': (transport) => transport,
    // No credit comes back to wake the page.
    'a mux with a wide window': (transport) =>
      connect(transport, { window: 4 * LENGTH }).substream('file', { objectMode: false }),
  }
  for (const [name, readerOf] of Object.entries(readers)) {
    it(`uploads through ${name} though no timer runs`, async () => {
      const reader = once(sockets, 'connection').then(([ws]) => readerOf(fromWebSocket(ws)))
      await call(await visit(site.url), 'uploadWithoutTimers', LENGTH, name.includes('mux'))
      let received = 0
      for await (const { length } of await reader) if ((received += length) >= LENGTH) break
      assert.equal(received, LENGTH)
    })
  }

  it("gives the mux's error the code and reason of the server's close", async () => {
    sockets.once('connection', (ws) => ws.close(4401, 'token expired'))
    const cause = await call(await visit(site.url), 'causeOfClose')
    assert.deepEqual(cause, { code: 4401, reason: 'token expired' })
  })
})
