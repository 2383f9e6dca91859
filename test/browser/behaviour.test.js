import assert from 'node:assert/strict'
import { WebSocketServer } from 'ws'
import { standIns } from './stand-ins/plugin.js'
import { bundle, call, useChromium, useSite } from './support/index.js'

const WIRES = {
  'Web streams': ['binary', 'json', 'object'],
  'a MessageChannel': ['binary', 'json'],
  'a WebSocket': ['binary', 'json'],
  'an RTCDataChannel': ['binary', 'json'],
}

/** Joins the two sockets that ask for the same path. */
function relay(server) {
  const waiting = new Map()
  new WebSocketServer({ server }).on('connection', (socket, { url }) => {
    const other = waiting.get(url)
    if (!other) return waiting.set(url, socket).get(url).pause()
    forward(socket, other)
    forward(other, socket)
  })
}

function forward(from, to) {
  from.on('message', (data, binary) => to.send(data, { binary }))
  from.on('close', (code) => (code === 1000 ? to.close(code) : to.terminate()))
  from.resume()
}

describe('two muxes in a page', () => {
  const visit = useChromium()
  const entry = new URL('pages/behaviour.js', import.meta.url)
  const site = useSite(async () => ({ '/page.js': await bundle(entry, { plugins: [standIns] }) }))
  before(() => relay(site.server))

  for (const [connection, wires] of Object.entries(WIRES)) {
    for (const wire of wires) {
      it(`pass the shared suite on the ${wire} wire over ${connection}`, async () => {
        const outcomes = Object.entries(await call(await visit(site.url), 'run', connection, wire))
        assert.ok(outcomes.length > 0)
        assert.deepEqual(
          outcomes.filter(([, outcome]) => outcome !== 'passed'),
          [],
        )
      }).timeout(120_000)
    }
  }
})
