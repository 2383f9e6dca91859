// What main, the preload and the page agree on. The preload imports nothing, so it spells the name itself and
// takes only the types from here.

/** The IPC channel that hands over a page's port, and the global through which the page gets it. */
export const NAME = 'submux'

/** All that the page can reach. A port cannot cross contextBridge, so functions stand for it. */
export interface Bridge {
  open(onMessage: (message: unknown) => void, onClose: () => void): BridgedPort
}

export interface BridgedPort {
  post(message: unknown): void
  close(): void
}
