import type { Duplex } from 'node:stream'
import { portOf, type PortLike } from '../port.js'
import { portStream } from './port-stream.js'

export type { PortLike }

/**
 * A transport over a port or a worker, whose peer calls `fromPort` too, before or after.
 * Other messages are left alone, and the port stays open when the stream is done.
 */
export function fromPort(port: PortLike): Duplex {
  if (typeof (port as Partial<PortLike> | null | undefined)?.postMessage !== 'function') {
    throw new TypeError("fromPort takes a MessagePort, a Worker or a worker's own scope")
  }
  const stream: Duplex = portStream(portOf(port, (error) => stream.destroy(error)))
  return stream
}
