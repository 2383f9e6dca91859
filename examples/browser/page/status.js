import { find, formatBytes } from './view.js'

const LABELS = {
  connecting: 'Connecting',
  connected: 'Connected',
  reconnecting: 'Reconnecting',
  closed: 'Disconnected',
}

const dropButton = find('#drop', HTMLButtonElement)
const restartButton = find('#restart', HTMLButtonElement)

/** @typedef {keyof typeof LABELS} State */

/** @param {State} state */
export function showStatus(state) {
  const status = find('#status', HTMLElement)
  status.dataset.state = state
  status.textContent = LABELS[state]
  find('main', HTMLElement).inert = state === 'closed'
  dropButton.disabled = state !== 'connected'
  dropButton.hidden = state === 'closed'
  restartButton.hidden = state !== 'closed'
}

/** @param {() => void} drop */
export function wireButtons(drop) {
  dropButton.addEventListener('click', drop)
  restartButton.addEventListener('click', () => location.reload())
}

/** @param {{ stats(): import('submux').MuxStats }} mux */
export function showTraffic(mux) {
  const traffic = find('#traffic', HTMLElement)
  setInterval(() => {
    const { substreams, bytesIn, bytesOut } = mux.stats()
    traffic.textContent = `${substreams} substreams · ${formatBytes(bytesIn)} in · ${formatBytes(bytesOut)} out`
  }, 250)
}
