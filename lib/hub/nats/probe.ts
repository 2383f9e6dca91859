import { connect } from 'node:net'
import type { NatsConnection } from '@nats-io/nats-core'
import { internalsOf, socketOf } from './internals.js'

/** In characters. The server's id comes early in its greeting. */
const LONGEST_GREETING = 4096

/** Errors that say no more than silence does. */
const UNREACHABLE = new Set(['EHOSTDOWN', 'EHOSTUNREACH', 'ENETDOWN', 'ENETUNREACH', 'ETIMEDOUT'])

/**
 * Asks whether the connection's server is running, on a second socket, where nothing is queued. A
 * NATS server greets first, so this sends nothing. `onAnswer` gets `true` for that server's greeting,
 * `false` if there is no telling, and no call if there is silence. Returns a function that cancels.
 */
export function probe(
  connection: NatsConnection,
  onAnswer: (isAlive: boolean) => void,
): () => void {
  const { remoteAddress: host, remotePort: port } = socketOf(connection)
  const id = connection.info?.server_id
  if (!host || !port || !id || internalsOf(connection).options?.tls?.handshakeFirst) {
    const immediate = setImmediate(onAnswer, false)
    return () => clearImmediate(immediate)
  }
  const socket = connect({ host, port }).setEncoding('latin1').unref()
  const answer = (isAlive: boolean): void => {
    socket.destroy()
    onAnswer(isAlive)
  }
  let greeting = ''
  socket.on('data', (text: string) => {
    greeting += text
    // Behind a load balancer the greeting may be another node's.
    if (greeting.includes(id)) answer(true)
    else if (greeting.includes('\n') || greeting.length > LONGEST_GREETING) answer(false)
  })
  socket.on('end', () => answer(false))
  socket.on('error', ({ code = '' }: NodeJS.ErrnoException) => {
    if (!UNREACHABLE.has(code)) answer(false)
  })
  return () => void socket.destroy()
}
