import type { NatsConnection } from '@nats-io/nats-core'
import { ignore } from '../../callback.js'
import { internalsOf, socketOf } from './internals.js'

/** Without this, leaving would close the application's connection for good. */
export function canReconnect(connection: NatsConnection): boolean {
  return Boolean(internalsOf(connection).options?.reconnect)
}

export function knowsAnotherServer(connection: NatsConnection): boolean {
  const { remoteAddress, remotePort } = socketOf(connection)
  // A server that was dialled by name may have announced itself by address.
  const isCurrent = (server: { listen: string; hostname: string; port: number }): boolean =>
    server.listen === connection.getServer() ||
    (server.hostname === remoteAddress && server.port === remotePort)
  return !connection.getServers().every(isCurrent)
}

/** Moves a connection off a server that has fallen silent. `reconnect()` alone does not. */
export function leaveServer(connection: NatsConnection): void {
  const servers = internalsOf(connection).protocol?.servers
  const socket = socketOf(connection)
  // The client's first reconnect would go to the same server, and wait 20 s for it.
  if (servers?.next?.() === servers?.getCurrentServer?.()) servers?.selectServer?.()
  connection.reconnect().catch(ignore)
  // The client waits for its last write, which a full socket never finishes.
  socket.destroy?.()
}
