// Runs in each frame in Chromium, before the page's own scripts.
import { createContextBridge } from './context-bridge.js'

/** Gives a bundled preload what Electron's sandbox does: a `require` that knows one module. */
export function run(windowId, preload) {
  const ipcRenderer = {
    postMessage(channel, message, ports) {
      const opening = { windowId, url: location.href, name: window.name, channel, message }
      new SharedWorker('/relay.js').port.postMessage(opening, ports)
    },
  }
  preload((name) => {
    if (name !== 'electron') throw new Error(`module not found: ${name}`)
    return { contextBridge: createContextBridge(globalThis), ipcRenderer }
  })
}
