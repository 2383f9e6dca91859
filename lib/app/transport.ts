import type { Connection } from '../connection.js'
import { isWebPair } from '../engine/attachments/stream-kinds.js'
import { systemClock } from '../platform/system-clock.js'
import { PortConnection } from '../transports/port-connection.js'
import { portOf, type PortLike } from '../transports/port.js'
import { StreamConnection } from '../transports/stream-connection.js'
import type { NodeReadable, NodeWritable } from '../transports/stream-connection.js'
import { WebConnection } from '../transports/web-connection.js'
import { webSocketConnection, type WebSocketLike } from '../transports/websocket.js'

/** `what` begins the TypeError for anything that is no transport. */
export function connectionOver(transport: unknown, what: string): Connection<unknown> {
  const given = Object(transport) as { readable?: unknown; writable?: unknown }
  const { readable, writable } = has(given, 'pipe') ? { readable: given, writable: given } : given
  if (has(readable, 'pipe') && has(writable, 'cork')) {
    return new StreamConnection(readable as NodeReadable, writable as NodeWritable, systemClock)
  }
  if (has(given, 'send') && has(given, 'addEventListener')) {
    return webSocketConnection(given as WebSocketLike, systemClock, true)
  }
  if (has(given, 'postMessage')) {
    const port = portOf(given as PortLike, (error) => connection.fail(error))
    const connection: PortConnection = new PortConnection(port, systemClock)
    return connection
  }
  if (isWebPair(given)) return new WebConnection(given.readable, given.writable)
  throw new TypeError(`${what} a WebSocket, a port, a Duplex or { readable, writable }`)
}

function has(value: unknown, method: string): boolean {
  return typeof (value as Record<string, unknown> | undefined)?.[method] === 'function'
}
