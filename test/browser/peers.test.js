import { connect } from 'submux'
import { fromWebSocket } from 'submux/transports'
import { WebSocketServer } from 'ws'
import { checks } from './pages/checks.js'
import { provide } from './pages/service.js'
import { standIns } from './stand-ins/plugin.js'
import { bundle, call, useChromium, useSite } from './support/index.js'

const PEERS = [
  { peer: 'node', description: 'Node over a WebSocket', wires: ['binary', 'json'] },
  { peer: 'worker', description: 'a Worker', wires: ['binary', 'json'] },
  { peer: 'frame', description: 'an iframe of another origin', wires: ['binary', 'json'] },
  {
    peer: 'webrtc',
    description: 'a peer connection over an RTCDataChannel',
    wires: ['binary', 'json'],
  },
  { peer: 'pair', description: 'the other mux of a pair', wires: ['binary', 'json', 'object'] },
]

function script(name) {
  return bundle(new URL(`pages/${name}.js`, import.meta.url), { plugins: [standIns] })
}

describe('a page', () => {
  const visit = useChromium()
  const site = useSite(async () => ({
    '/page.js': await script('peers'),
    '/worker.js': await script('worker'),
  }))
  const frameSite = useSite(async () => ({ '/page.js': await script('frame') }))

  before(() => {
    new WebSocketServer({ server: site.server }).on('connection', (socket, { url }) => {
      provide(connect(fromWebSocket(socket), { wire: url.slice(1) }))
    })
  })

  for (const { peer, description, wires } of PEERS) {
    describe(`that talks to ${description}`, () => {
      for (const title of Object.keys(checks)) {
        it(`${title}, on the wires ${wires.join(', ')}`, async () => {
          const page = await visit(site.url)
          for (const wire of wires) await call(page, 'check', title, peer, wire, frameSite.url)
        })
      }
    })
  }
})
