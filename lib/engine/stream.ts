import type { Untyped, Validators } from '../types/spec.js'
import type { RequestContext, RequestOptions } from '../types/request.js'

/** Which way data may go, seen from here. */
export type Direction = 'duplex' | 'readable' | 'writable'

export interface StreamOptions {
  readonly objectMode?: boolean
  readonly allowHalfOpen?: boolean
  readonly signal?: AbortSignal
  readonly validate?: Validators
}

export type Handler = (payload: unknown, context: RequestContext) => unknown

export type AnyListener = (event: string, ...args: unknown[]) => unknown

export type Listener = (...args: Untyped[]) => unknown

/**
 * What the substreams of every face have in common, so that a relay or a hub can work with any.
 * The members mean what they do on a Substream, and so do the events `data`, `drain`, `end`,
 * `error` and `close`.
 */
export interface Stream {
  readonly name: string | undefined
  readonly meta: unknown
  readonly backlog: number
  readonly destroyed: boolean
  readonly errored: Error | null
  readonly readableEnded: boolean
  readonly writableEnded: boolean
  allowHalfOpen: boolean
  configure(options: StreamOptions): void
  on(event: string, listener: Listener): this
  once(event: string, listener: Listener): this
  off(event: string, listener: Listener): this
  onAny(listener: AnyListener): this
  offAny(listener?: AnyListener): this
  send(event: string, ...args: unknown[]): boolean
  write(chunk: unknown): boolean
  request(name: string, payload?: unknown, options?: RequestOptions): Promise<unknown>
  handle(name: string, handler: Handler): () => void
  pause(): this
  resume(): this
  end(): this
  error(reason: unknown): this
  destroy(error?: Error): this
}

/** What `offAny` leaves: all but the last `listener` among them, or without one, none. */
export function without(listeners: readonly AnyListener[], listener?: AnyListener): AnyListener[] {
  const index = listener ? listeners.lastIndexOf(listener) : -1
  return listener ? listeners.filter((_, at) => at !== index) : []
}
