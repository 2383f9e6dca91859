import type { Socket } from 'node:net'
import type { ConnectionOptions, NatsConnection } from '@nats-io/nats-core'

/** The private parts of the client, as of 3.4. Any may be missing. */
interface Internals {
  options?: ConnectionOptions
  protocol?: {
    servers?: { next?(): unknown; getCurrentServer?(): unknown; selectServer?(): unknown }
    /** A WebSocket has none of these members. */
    transport?: { socket?: Partial<Socket> }
  }
}

export function internalsOf(connection: NatsConnection): Internals {
  return connection as Internals
}

export function socketOf(connection: NatsConnection): Partial<Socket> {
  return internalsOf(connection).protocol?.transport?.socket ?? {}
}
