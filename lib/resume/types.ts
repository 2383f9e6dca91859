import type { Duplex } from 'node:stream'
import type { Transport } from '../types/mux.js'

/** Times are in milliseconds, and the two ends need not agree on any of these. */
interface SharedOptions {
  /** How long a session waits for a connection before it fails. Default: 120,000. */
  grace?: number
  /** The silence after which a connection counts as dropped. 0 is never. Default: 20,000. */
  timeout?: number
  /** How long a connection may take to be ready, dialling and `verify` included. Default: 10,000. */
  handshakeTimeout?: number
  /** Bytes kept for replay, past which writes wait. Also bounds unread input. Default: 4 MiB. */
  maxReplay?: number
}

export interface ReconnectOptions extends SharedOptions {
  /** The wait before dialling again. It doubles with each failure, less jitter. Default: 100. */
  minDelay?: number
  /** The longest such wait. Default: 5,000. */
  maxDelay?: number
}

export interface ResumableOptions<Context = unknown> extends SharedOptions {
  /** Dropped sessions that may wait for their clients. One more fails the oldest. Default: 4,096. */
  maxWaiting?: number
  /** Connections that may be in their handshake. One more closes the oldest. Default: 1,024. */
  maxHandshakes?: number
  /**
   * Decides on each resume that has the right token, given the contexts of the new connection and
   * of the session's first. Anything but `true` refuses it, and so does a throw.
   */
  verify?: (context: Context, first: Context) => boolean | PromiseLike<boolean>
}

/** Opens a connection. `signal` aborts if the attempt is given up before it has returned one. */
export type Dial = (attempt: { signal: AbortSignal }) => Transport | PromiseLike<Transport>

/** Takes each connection that a server gets. */
export type Accept<Context = unknown> = (
  transport: Transport,
  ...context: undefined extends Context ? [context?: Context] : [context: Context]
) => void

interface Events {
  /** The first connection is ready. */
  connect: []
  disconnect: [reason: Error]
  reconnect: []
  /** On a client: an attempt has failed, and the next is `delay` milliseconds away. */
  retry: [reason: Error, delay: number]
}

interface Listens {
  on<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this
  once<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this
}

/** A transport for `connect` that outlasts its connections. */
export type ResumableTransport = Listens & Duplex & { readonly connected: boolean }
