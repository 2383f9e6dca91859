// The only file of the page that knows what the mux runs on.
import { connect } from 'submux'
import { reconnect } from 'submux/resume'
import { fromWebSocket } from 'submux/transports'

/** How long `drop` keeps the page offline, so that there is something to watch. */
const OUTAGE = 2000

/** @param {(state: import('./status.js').State) => void} onState */
export function openMux(onState) {
  /** @type {WebSocket} */
  let socket
  let online = Promise.resolve()

  const transport = reconnect(async () => {
    await online
    socket = new WebSocket(location.origin.replace(/^http/, 'ws'))
    return fromWebSocket(socket)
  })
  transport.on('connect', () => onState('connected'))
  transport.on('disconnect', () => onState('reconnecting'))
  transport.on('reconnect', () => onState('connected'))

  /** @type {import('submux').Mux<import('../schema.js').Page>} */
  const mux = connect(transport)
  mux.on('close', () => onState('closed'))
  // Otherwise the server would wait for a page that has gone for good.
  addEventListener('pagehide', ({ persisted }) => persisted || mux.destroy())

  function drop() {
    online = new Promise((resolve) => setTimeout(resolve, OUTAGE))
    socket.close()
  }

  return { mux, drop }
}
