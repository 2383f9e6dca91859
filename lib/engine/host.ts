import type { OnError } from '../guard.js'
import type { PacketDescription } from '../wire/describe.js'
import type { Stream } from './stream.js'

export interface Tracer {
  /** Whether anything listens for packets. It is asked for every message. */
  tracing(): boolean
  trace(direction: 'in' | 'out', packet: PacketDescription): void
}

/** What the engine tells the mux around it, which tells the application. */
export interface Host extends Tracer {
  /** Whether anyone would be given a substream that the peer opens, with a name or without. */
  accepts(kind: 'named' | 'anonymous'): boolean
  opened(stream: Stream): void
  /** Input that is no packet, and is not passed on. */
  foreign(chunk: unknown): void
  warn(error: Error): void
  readonly listenerError: OnError
  /** The mux cannot go on. */
  fail(error: Error): void
  /** Gives the error for the substreams that the mux's end cuts short, in place of `cause`. */
  explain?(cause: Error): Error
  /** Every substream is finished, and the mux is not meant to stay open. */
  done(): void
  /** Input that was held back because the engine was `congested` may come now. */
  wantsInput(): void
}
