import type { Duplex } from 'node:stream'
import type { MuxOptions } from '../../types/mux.js'
import type { Untyped } from '../../types/spec.js'

type Limits = Pick<MuxOptions, 'maxMessageSize' | 'maxDepth' | 'maxSubstreams' | 'maxBuffered'>

/** Takes a stream of packets as arrays, and returns the stream to connect in its place. */
export type Wrapper = (stream: Duplex) => NodeJS.ReadWriteStream

export interface MuxDemuxOptions extends Limits {
  /** Streams fail when the connection is lost, instead of ending. */
  error?: boolean
  /** How packets are serialised. Both ends need the same. Default: `'json'`, one to a line. */
  wrapper?: Wrapper | 'json' | 'raw'
}

export interface StreamOptions {
  /** Go on reading after `end()`, until the peer ends too. */
  allowHalfOpen?: boolean
  /** With only one of these two set, data goes one way. */
  readable?: boolean
  writable?: boolean
}

/** An object stream whose twin is at the other end. */
export interface MuxDemuxStream extends Duplex {
  /** The same at both ends. */
  readonly id: string
  readonly meta: Untyped
  /** The peer has asked for a pause, so `write` returns false. */
  readonly paused: boolean
  /** Fails the other end, after what was written before. This end just closes. */
  error(reason: unknown): this
}

export type OnConnection = (stream: MuxDemuxStream) => void

export interface MuxDemux extends Duplex {
  on(event: 'connection', listener: OnConnection): this
  on(event: string | symbol, listener: (...args: Untyped[]) => void): this
  once(event: 'connection', listener: OnConnection): this
  once(event: string | symbol, listener: (...args: Untyped[]) => void): this

  /** Opens a stream. The peer gets `'connection'`, with `stream.meta`. */
  createStream(meta?: unknown, options?: StreamOptions): MuxDemuxStream
  /** The same, but only the peer writes. */
  createReadStream(meta?: unknown): MuxDemuxStream
  /** The same, but only the peer reads. */
  createWriteStream(meta?: unknown): MuxDemuxStream
  /** Refuses new streams, and ends once the open ones are done. */
  close(callback?: () => void): Promise<void>
}

export interface MuxDemuxFactory {
  (options?: MuxDemuxOptions | null, onConnection?: OnConnection): MuxDemux
  (onConnection: OnConnection): MuxDemux
  new (options?: MuxDemuxOptions | null, onConnection?: OnConnection): MuxDemux
  new (onConnection: OnConnection): MuxDemux
}
