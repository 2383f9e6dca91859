import type { NatsConnection } from '@nats-io/nats-core'
import { ignore } from '../../callback.js'

/** The private parts of the client, as of 3.4. Where one is missing, leaving only takes longer. */
interface Internals {
  protocol?: {
    servers?: { next?(): unknown; getCurrentServer?(): unknown; selectServer?(): unknown }
    transport?: { socket?: { destroy?(): void } }
  }
}

/** Moves a connection off a server that has fallen silent. `reconnect()` alone does not. */
export function leaveServer(connection: NatsConnection): void {
  const { servers, transport } = (connection as Internals).protocol ?? {}
  // The client's first reconnect would go to the same server, and wait 20 s for it.
  if (servers?.next?.() === servers?.getCurrentServer?.()) servers?.selectServer?.()
  connection.reconnect().catch(ignore)
  // The client waits for its last write, which a full socket never finishes.
  transport?.socket?.destroy?.()
}
