import { connect, pair } from 'submux'
import { fromDataChannel, fromPort, fromWebSocket } from 'submux/transports'
import { checks } from './checks.js'
import { dataChannels } from './data-channels.js'
import { provide } from './service.js'

/** Each gives a mux whose peer provides the service. */
const PEERS = {
  node: (wire) => connect(fromWebSocket(new WebSocket(`ws://${location.host}/${wire}`)), { wire }),

  worker(wire) {
    return connect(fromPort(new Worker('/worker.js', { type: 'module', name: wire })), { wire })
  },

  frame(wire, src) {
    const { port1, port2 } = new MessageChannel()
    const frame = Object.assign(document.createElement('iframe'), { src })
    frame.onload = () => frame.contentWindow.postMessage(wire, new URL(src).origin, [port2])
    document.body.append(frame)
    return connect(fromPort(port1), { wire })
  },

  webrtc(wire) {
    const [near, far] = dataChannels().channels
    provide(connect(fromDataChannel(far), { wire }))
    return connect(fromDataChannel(near), { wire })
  },

  pair(wire) {
    const [near, far] = pair({ wire })
    provide(far)
    return near
  },
}

export async function check(title, peer, wire, frameUrl) {
  const mux = PEERS[peer](wire, frameUrl)
  await checks[title](mux.substream('service'), mux)
  mux.destroy()
}
