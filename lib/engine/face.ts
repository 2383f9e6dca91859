// The engine knows no stream class. A face makes the objects that the application holds, and the
// engine reaches them through these interfaces.

import type { OnError } from '../guard.js'
import type { Message } from '../wire/packet.js'
import type { Item } from './receiving/item.js'
import type { Stream } from './stream.js'

/**
 * What becomes of a substream whose peer is out of reach:
 * - `failed`: its inbox ends in the failure
 * - `peerFailed`: the same, but the peer sent the failure, and wants what came before it to be read
 * - `lost`: it had the peer's end, but some of what it sent did not go out
 * - `idle`: it had the peer's end, and fails only if it means to send more
 * - `ended`: it ends quietly
 */
export type Outcome = 'failed' | 'peerFailed' | 'lost' | 'idle' | 'ended'

/** After `peerFailed`. A writer that never stops must not keep a failed substream alive. */
export const MOST_WRITES_IN_VAIN = 1024

/** Where a substream's data waits between its inbox and the application. */
export interface Reader {
  readonly hasRoom: boolean
  /** The application has begun to read, and has not caught up. Events then wait for it. */
  readonly behind: boolean
  /** It hands on each chunk as it comes. */
  readonly flowing: boolean
  readonly isEmpty: boolean
  /** The memory of what it holds. */
  readonly weight: number
  /** The item counts against the inbox until the reader calls `resize` there. */
  push(item: Item): void
  /** Calls `resize` for what has been read. */
  settle(): void
  discard(): void
}

/** One substream's way to the application. */
export interface Face {
  readonly stream: Stream
  readonly reader: Reader
  /** Either side of the stream takes values, not just bytes. */
  readonly objectMode: boolean
  /** The application has begun to read, or listens for more than the stream's end. */
  readonly isWatched: boolean
  /** Whether the stream can hold a chunk, which is asked before its schema has seen it. */
  canHold(chunk: unknown): boolean
  /** Whether its reader can decode a chunk, which is asked last of all. */
  canDecode(chunk: unknown): boolean
  /** How many listeners an event from the peer has. */
  audience(event: string): number
  /** Raises an event from the peer. Returns whether anyone listened. */
  hear(message: Message, onError: OnError): boolean
  /** The twin turns out to be an object substream. */
  learnObjectMode(): void
  /** A relay writes to it from now on, and never changes a chunk that it has written. */
  fedByRelay(): void
  /** Something has arrived or been consumed. */
  inboxMoved(): void
  /** Something has gone out or been dropped. */
  outboxMoved(): void
  /** The inbox has got to the peer's end. */
  peerEnded(): void
  disconnected(outcome: Outcome): void
}
