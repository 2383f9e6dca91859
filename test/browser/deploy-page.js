import { startClient } from '../../bench/soak/deploy/traffic.js'

export function start(url, settings) {
  startClient(url, settings, globalThis.record)
}
