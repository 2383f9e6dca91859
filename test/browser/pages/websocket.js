import { connect } from 'submux'
import { fromWebSocket } from 'submux/transports'

const dial = () => fromWebSocket(new WebSocket(`ws://${location.host}`))

/** As a hidden tab does at its worst: no timer ever fires. */
export function uploadWithoutTimers(length, throughMux) {
  globalThis.setTimeout = globalThis.setInterval = () => 0
  const stream = throughMux ? connect(dial()).substream('file', { objectMode: false }) : dial()
  stream.write(new Uint8Array(length))
}

export async function causeOfClose() {
  const mux = connect(dial())
  return (await new Promise((resolve) => mux.on('error', resolve))).cause
}
