import { find, formatBytes } from './view.js'

const LABELS = { connecting: 'Connecting', connected: 'Connected', closed: 'Disconnected' }

/** @typedef {keyof typeof LABELS} State */

/** @param {State} state */
export function showStatus(state) {
  const status = find('#status', HTMLElement)
  status.dataset.state = state
  status.textContent = LABELS[state]
  find('main', HTMLElement).inert = state === 'closed'
}

/** @param {{ stats(): import('submux').MuxStats }} mux */
export function showTraffic(mux) {
  const traffic = find('#traffic', HTMLElement)
  setInterval(() => {
    const { substreams, bytesIn, bytesOut } = mux.stats()
    traffic.textContent = `${substreams} substreams · ${formatBytes(bytesIn)} in · ${formatBytes(bytesOut)} out`
  }, 250)
}
