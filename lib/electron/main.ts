import type { IpcMain, IpcMainEvent, MessagePortMain, WebContents, WebFrameMain } from 'electron'
import { ignore } from '../callback.js'
import { MuxError } from '../errors.js'
import { connect, muxdemux } from '../factory.js'
import { reportListenerError } from '../emit.js'
import { guard } from '../guard.js'
import { fromPort } from '../transports/duplex/port.js'
import type { Mux, MuxOptions } from '../types/mux.js'
import type { Schema, UntypedSchema } from '../types/spec.js'
import { NAME } from './bridge.js'
import { Pages } from './pages.js'

/** The rest are the options of each page's mux. */
export interface ServeOptions extends MuxOptions {
  /** Whether this frame may connect. Anything but `true` refuses it, a promise or a throw too. */
  allow: (frame: WebFrameMain) => boolean
}

/**
 * Gives `onPage` a mux for each page that calls `connectToMain()`, which closes when the page goes.
 * What `onPage` throws or rejects with goes to that mux's `'listenerError'`.
 * Returns a function that stops serving and destroys the open muxes.
 */
export function serve<T extends Schema<T> = UntypedSchema>(
  ipcMain: IpcMain,
  options: ServeOptions,
  onPage: (mux: Mux<T>, webContents: WebContents) => void,
): () => void {
  if (typeof options?.allow !== 'function' || typeof onPage !== 'function') {
    throw new TypeError('serve takes ipcMain, { allow(frame) } and a function for each page')
  }
  if (ipcMain.listenerCount(NAME) > 0) {
    throw new MuxError('MUX_NAME_TAKEN', 'this ipcMain is already being served')
  }
  const { allow, ...muxOptions } = options
  // A bad option should throw here, and not each time that a page connects.
  muxdemux(muxOptions).destroy()
  const pages = new Pages()
  let serving = true

  function onConnect({ ports, sender, senderFrame }: IpcMainEvent): void {
    // The same event goes to webContents.ipc and then to ipcMain. Only one can have the port.
    const port = ports?.shift()
    if (!port) return
    if (!senderFrame || !isAllowed(senderFrame, sender, allow)) return port.close()
    const frameId = senderFrame.frameTreeNodeId
    pages.vacate(sender, frameId, () => {
      // Those who heard the last mux close may have done anything.
      if (!serving || sender.isDestroyed()) return port.close()
      const mux = connectPort<T>(port, muxOptions)
      pages.add(sender, frameId, mux)
      guard(
        () => onPage(mux, sender),
        (error) => reportListenerError(mux, error),
      )
    })
  }

  ipcMain.on(NAME, onConnect)
  return () => {
    serving = false
    ipcMain.off(NAME, onConnect)
    pages.destroyAll()
  }
}

function connectPort<T extends Schema<T>>(port: MessagePortMain, options: MuxOptions): Mux<T> {
  const transport = fromPort(port).once('close', () => port.close())
  const mux = connect<T>(transport, options)
  // A page may go in the middle of a packet, which a mux that reached the end would call broken.
  port.once('close', () => transport.prependOnceListener('end', () => mux.destroy()))
  return mux
}

function isAllowed(frame: WebFrameMain, owner: WebContents, allow: ServeOptions['allow']): boolean {
  let verdict: unknown
  // A page can make `allow` throw, as `new URL(frame.url)` does for an empty one.
  guard(() => (verdict = !isReplaced(frame, owner) && allow(frame)), ignore)
  return verdict === true
}

/** In Electron 33 to 43 a frame stays `detached` after a crash and a reload, so the tree decides. */
function isReplaced(frame: WebFrameMain, { mainFrame }: WebContents): boolean {
  return frame.detached && frame !== mainFrame && !mainFrame.framesInSubtree.includes(frame)
}
