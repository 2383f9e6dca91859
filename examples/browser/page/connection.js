// The only file of the page that knows what the mux runs on.
import { connect } from 'submux'
import { fromWebSocket } from 'submux/transports'

/** @param {(state: import('./status.js').State) => void} onState */
export function openMux(onState) {
  const socket = new WebSocket(location.origin.replace(/^http/, 'ws'))
  /** @type {import('submux').Mux<import('../schema.js').Page>} */
  const mux = connect(fromWebSocket(socket))
  socket.addEventListener('open', () => onState('connected'))
  mux.on('close', () => onState('closed'))
  return mux
}
