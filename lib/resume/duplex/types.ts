import type { Duplex } from 'node:stream'
import type { Transport } from '../../types/mux.js'
import type { Events } from '../types.js'

/** Opens a connection. `signal` aborts if the attempt is given up before it has returned one. */
export type Dial = (attempt: { signal: AbortSignal }) => Transport | PromiseLike<Transport>

/** Takes each connection that a server gets. */
export type Accept<Context = unknown> = (
  transport: Transport,
  ...context: undefined extends Context ? [context?: Context] : [context: Context]
) => void

interface Listens {
  on<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this
  once<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this
}

/** A transport for `connect` that outlasts its connections. */
export type ResumableTransport = Listens & Duplex & { readonly connected: boolean }
