import type { Duplex } from 'node:stream'
import { MuxError, toError } from '../errors.js'
import { connect } from '../factory.js'
import { portStream } from '../transports/duplex/port-stream.js'
import type { Mux, MuxOptions } from '../types/mux.js'
import type { Schema, UntypedSchema } from '../types/spec.js'
import { NAME, type Bridge, type BridgedPort } from './bridge.js'

let transport: Duplex | undefined
let mux: Mux | undefined

/**
 * This page's mux, ready for use at once. While it is open, every call returns the same one and
 * only the first call's options count. If the main process refuses it, it fails with `MUX_REFUSED`.
 */
export function connectToMain<T extends Schema<T> = UntypedSchema>(options?: MuxOptions): Mux<T> {
  if (!mux || mux.destroyed) {
    // The last one may still be waiting for the main process to close its side.
    transport?.destroy()
    transport = fromBridge(findBridge())
    mux = connect(transport, options)
  }
  return mux as unknown as Mux<T>
}

function findBridge(): Bridge {
  const bridge = (globalThis as { [NAME]?: Partial<Bridge> })[NAME]
  if (typeof bridge?.open === 'function') return bridge as Bridge
  throw new MuxError(
    'MUX_REFUSED',
    'connectToMain needs a preload that has called expose(contextBridge, ipcRenderer)',
  )
}

function fromBridge(bridge: Bridge): Duplex {
  let port: BridgedPort
  let answered = false
  const stream: Duplex = portStream({
    post: (message) => port.post(message),
    listen(listener) {
      port = open(
        bridge,
        (message) => {
          answered = true
          listener.message(message)
        },
        () => (answered ? listener.gone(true) : void stream.destroy(refusal())),
      )
      return () => port.close()
    },
  })
  return stream
}

/** The preload can import no MuxError, and contextBridge would keep only its message. */
function open(bridge: Bridge, ...listeners: Parameters<Bridge['open']>): BridgedPort {
  try {
    return bridge.open(...listeners)
  } catch (error) {
    throw new MuxError('MUX_REFUSED', toError(error).message)
  }
}

function refusal(): MuxError {
  const reasons = 'its allow(frame) did not return true, or it has not called serve()'
  return new MuxError('MUX_REFUSED', `the main process refused this page: ${reasons}`)
}
