import type { Duplex, Readable, Writable } from 'node:stream'

export interface Options {
  /** The peer's channel ids must stay below this. 1,024 by default. */
  limit?: number
  /** The most bytes in a frame from the peer, its id included. 5 MiB by default. */
  messageLimit?: number
}

export interface ChannelOptions {
  /** Every write is a whole frame, from `preallocate`. */
  preallocated?: boolean
}

interface Channel {
  /** Its number on the wire. Each direction has its own, and reuses them. */
  readonly id: number
  /** The bytes that `id` takes in a frame. */
  readonly idLength: number
  readonly stream: Channels
  /** For the application's own use. */
  state: unknown
}

export interface IncomingChannel extends Channel, Readable {}

export interface OutgoingChannel extends Channel, Writable {
  /** A frame of this channel, whose last `length` bytes are for the caller to fill. */
  preallocate(length: number): Buffer
}

export type OnChannel = (this: Channels, channel: IncomingChannel) => void

interface Listeners {
  on(event: 'channel', listener: OnChannel): this
  once(event: 'channel', listener: OnChannel): this
}

interface Methods {
  readonly limit: number
  /** For the application's own use. */
  state: unknown
  /** The peer learns of the channel with its first write, or its end. */
  createChannel(options?: ChannelOptions): OutgoingChannel
  /**
   * Sends keep-alives, and emits `'timeout'` once the peer has been silent for this long. That
   * stops the keep-alives, but does not destroy the stream. 0 turns it off.
   */
  setTimeout(milliseconds: number, ontimeout?: () => void): this
  /** Ends the output after all that has been written. The peer's channels carry on. */
  finalize(): void
}

export type Channels = Listeners & Methods & Duplex

export interface Factory {
  (onchannel: OnChannel): Channels
  (options?: Options | null, onchannel?: OnChannel): Channels
  new (onchannel: OnChannel): Channels
  new (options?: Options | null, onchannel?: OnChannel): Channels
}
