import type { Connection } from '../../connection.js'
import { transportConnection } from '../../duplex/transport-connection.js'
import { systemClock } from '../../platform/system-clock.js'
import type { Transport } from '../../types/mux.js'
import { dialSession } from '../client.js'
import type { ReconnectOptions } from '../options.js'
import { SessionStream } from './session-stream.js'
import type { Dial, ResumableTransport } from './types.js'

/**
 * A transport that dials again whenever its connection drops, and carries on where it left off.
 * The server has to use `resumable`.
 */
export function reconnect(dial: Dial, options?: ReconnectOptions): ResumableTransport {
  if (typeof dial !== 'function') {
    throw new TypeError('reconnect takes a function that opens a connection')
  }
  return new SessionStream(dialSession({ dial, adapt }, systemClock, options))
}

function adapt(transport: Transport): Connection<unknown> {
  try {
    return transportConnection(transport)
  } catch (cause) {
    throw new TypeError('the dialler must return a transport, such as connect takes', { cause })
  }
}
