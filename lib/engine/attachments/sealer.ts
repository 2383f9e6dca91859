// How a channel's parts see messages become bytes and back. attachments.ts is the one `Sealer`.

import type { Handles } from '../../values/handles.js'
import type { Message, Sealed } from '../../wire/packet.js'
import type { Queue } from '../../wire/wire.js'
import type { Stream } from '../stream.js'

/** The streams inside a message of ours. They stay silent until it has gone out. */
export interface Departure {
  deliver(): void
  discard(): void
}

/** The streams inside a message from the peer. One that nobody will use must not stay open. */
export interface Arrival {
  readonly streams: readonly Stream[]
  /** The message has reached the application. */
  deliver(): void
  discard(): void
  /** The code that was given the message has failed. */
  abandon(): void
  /** A schema has had the message, and this is what it made of it. */
  keepOnlyThoseIn(output: unknown): void
}

/** The substream that a message is sent on. */
export interface Origin {
  readonly label: string
  /** How large a message it may send. */
  readonly largest: number
  readonly refusesStreams: boolean
}

export interface Sealer {
  /** Call `takeDeparture` next. If the message is refused, the streams in it are closed. */
  seal(message: Message, origin?: Origin, queue?: Queue): Sealed
  /** The streams in the message that was just sealed. */
  takeDeparture(): Departure | undefined
  /** Any mux with the same wire and limits can send the result, if it is not too large. */
  sealWithoutStreams(message: Message, terms?: Pick<Handles, 'limit' | 'urgent'>): Sealed
  /**
   * Call `takeArrival` next. `waits` says that the application will not get it at once, and `parent`
   * is the name of its substream.
   */
  unseal(sealed: Sealed, source: string, waits: boolean, parent?: string): Message
  /** The streams in the message that was just unsealed. */
  takeArrival(): Arrival | undefined
  /** Closes the streams in a value that will not be sent, or that nobody will be given. */
  discardIn(value: unknown): void
  /** Closes the untouched substreams in a value from the peer, whose listeners have failed. */
  abandonIn(value: unknown): void
}
