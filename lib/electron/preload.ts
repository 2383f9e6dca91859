// A sandboxed preload has no modules and no Buffer: this file imports only types.
import type { ContextBridge, IpcRenderer } from 'electron'
import type * as shared from './bridge.js'

const NAME: typeof shared.NAME = 'submux'

/** Lets the page call `connectToMain()`. It gets no other access to IPC. */
export function expose(contextBridge: ContextBridge, ipcRenderer: IpcRenderer): void {
  let current: MessagePort | undefined

  const bridge: shared.Bridge = {
    open(onMessage, onClose) {
      if (current) throw new Error('this page is already connected, by another copy of submux')
      // A port lives exactly as long as its page, so nothing sent on it can reach the next one.
      const { port1: port, port2: remote } = new MessageChannel()
      const close = (): void => {
        if (current !== port) return
        current = undefined
        port.close()
        onClose()
      }
      ipcRenderer.postMessage(NAME, null, [remote])
      current = port
      // The event stays here: its target is the port.
      port.addEventListener('message', ({ data }) => onMessage(data))
      port.addEventListener('close', close)
      port.start()
      return { post: (message) => port.postMessage(message), close }
    },
  }
  contextBridge.exposeInMainWorld(NAME, bridge)
}
