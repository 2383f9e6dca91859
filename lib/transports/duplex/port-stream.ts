import type { Duplex } from 'node:stream'
import { ConnectionStream } from '../../duplex/connection-stream.js'
import { systemClock } from '../../platform/system-clock.js'
import { PortConnection, type Port } from '../port-connection.js'

/** A byte stream over a port. The port stays open when the stream is done. */
export function portStream(port: Port): Duplex {
  return new ConnectionStream(new PortConnection(port, systemClock))
}
