import { asBuffer } from '../buffers.js'
import type { Connection } from '../connection.js'
import { systemClock } from '../platform/system-clock.js'
import { sidesOf } from '../streams/sides.js'
import { StreamConnection } from '../transports/stream-connection.js'
import type { Transport } from '../types/mux.js'

/** Anything that `connect` takes, as a connection. Throws a TypeError if it is no transport. */
export function transportConnection(transport: Transport): Connection<unknown> {
  return new StreamConnection(...sidesOf(transport), systemClock, asBuffer)
}
