// Bytes both ways, with no stream class: a WebSocket, a port, or a resumed session over those.

/**
 * - `'ended'`: in order, after the listener's `end`.
 * - `'cut'`: before its time. What has arrived is good, but the rest may be lost, either way.
 * - `'failed'`: with an error that makes unread input worthless.
 */
export type Closure = 'ended' | 'cut' | 'failed'

/** None of these may throw. Any may be called from within a call to the connection, even `listen`. */
export interface ConnectionListener<Input = Uint8Array> {
  /** The listener may keep `bytes`, which can be a view of a much larger buffer. */
  data(bytes: Input): void
  /** `hasRoom` was false, and is true again. */
  drain(): void
  /** The peer has ended its bytes, and all of them have come. Answer with the connection's `end`. */
  end(): void
  /** The last call. A cut has an `error` only if its cause is known. */
  close(how: Closure, error?: Error): void
}

/** `Input` is `unknown` for an application's own stream, which may give anything. */
export interface Connection<Input = Uint8Array> {
  /** Call it once, first, and as soon as you have the connection: earlier input may be lost. */
  listen(listener: ConnectionListener<Input>): void
  /** While this is false, writes queue without bound. Wait for `drain`. */
  readonly hasRoom: boolean
  /** The chunks must not change afterwards. After the end or the close they are dropped. */
  write(chunks: readonly Uint8Array[]): void
  /** Ends after all that was written. `onSent` runs once no more can be done to send it, or never. */
  end(onSent?: () => void): void
  /** Closes now. The listener hears nothing more, not even `close`. */
  destroy(): void
  /** Holds the peer back. What is under way still arrives. */
  pause(): void
  resume(): void
}

/** A mux gathers its own writes, so a socket that waits for more only adds delay. */
export function turnOffNagle(readable: object, writable: object): void {
  for (const side of new Set([readable, writable])) {
    if ('setNoDelay' in side && typeof side.setNoDelay === 'function') side.setNoDelay(true)
  }
}
