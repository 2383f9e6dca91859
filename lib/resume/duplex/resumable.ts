import { transportConnection } from '../../duplex/transport-connection.js'
import { systemClock } from '../../platform/system-clock.js'
import type { ResumableOptions } from '../options.js'
import { SessionServer } from '../server.js'
import { SessionStream } from './session-stream.js'
import type { Accept, ResumableTransport } from './types.js'

type OnSession<Context> = (transport: ResumableTransport, context: Context) => unknown

/**
 * The server's end of `reconnect`. Give every connection to the function that this returns.
 * `onSession` runs once for each client, however often it comes back.
 */
export function resumable<Context = unknown>(onSession: OnSession<Context>): Accept<Context>
export function resumable<Context = unknown>(
  options: ResumableOptions<Context> | undefined,
  onSession: OnSession<Context>,
): Accept<Context>
export function resumable<Context>(
  first: ResumableOptions<Context> | OnSession<Context> | undefined,
  second?: OnSession<Context>,
): Accept<Context> {
  const [options = {}, onSession] = typeof first === 'function' ? [{}, first] : [first, second]
  if (typeof onSession !== 'function') {
    throw new TypeError("resumable takes a function that is given each session's transport")
  }
  const server = new SessionServer(
    (session, context: Context) => onSession(new SessionStream(session), context),
    systemClock,
    options,
  )
  return (transport, ...[context]) =>
    server.accept(transportConnection(transport), context as Context)
}
