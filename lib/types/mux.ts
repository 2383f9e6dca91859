import type { Duplex } from 'node:stream'
import type { PacketDescription } from '../wire/describe.js'
import type { NarrowingListener } from './listener.js'
import type { Name, Schema, Spec, Untyped, UntypedSchema, UntypedSpec } from './spec.js'
import type { ValidatedSpec, Validators } from './spec.js'
import type { Substream, SubstreamOptions } from './substream.js'

export type { PacketDescription }

export interface MuxOptions {
  /** Marks this mux's packets. Default: a uuid. */
  id?: string
  /** A two-party link, with credit for each substream, instead of a chain. */
  circular?: boolean
  /** Stay open when the last substream is done. */
  keepOpen?: boolean
  /** With `false`, substreams end instead of failing when the mux goes first. */
  unexpectedFinishError?: boolean
  /** The default for substreams. */
  objectMode?: boolean
  /** The default for substreams. */
  allowHalfOpen?: boolean
  /** For the mux, and the default for substreams. */
  highWaterMark?: number
  /** How packets are written. Both ends need the same. */
  wire?: 'binary' | 'json' | 'object'
  /** Decides on each stream that the peer opens. Only `false` or a throw refuses it. */
  accept?: (name: string | undefined, meta: Untyped) => boolean | void | PromiseLike<boolean | void>
  /** Written data is also readable locally. */
  echo?: boolean
  /** Send the stacks of Errors. Default: true. */
  stacks?: boolean
  /** Fail after this many milliseconds of silence. Default: 0, which is never. */
  timeout?: number
  /**
   * How many bytes of each substream may wait here unread. By default it starts at 1 MiB, and grows
   * to at most 16 MiB while a long round trip holds the substream back. A given size stays fixed.
   */
  window?: number
  /** Default: 16 MiB. Writes to a byte substream have no limit. */
  maxMessageSize?: number
  /** How deep a value may be nested. Default: 256. */
  maxDepth?: number
  /** How many substreams may be open. Default: 16,384. */
  maxSubstreams?: number
  /** How many requests may be running on a substream. Default: 4,096. */
  maxRequests?: number
  /** How many bytes the mux may hold, each way. Default: 256 MiB. */
  maxBuffered?: number
}

export interface CloseOptions {
  /** Milliseconds after which the mux is destroyed with `MUX_TIMEOUT`. Default: 0, which is never. */
  timeout?: number
}

export interface MuxStats {
  /** Those that are open, or hold something unread. */
  substreams: number
  /** Those without an answer yet, both ways. */
  requests: number
  /** Bytes that have arrived and wait for the application. */
  bufferedIn: number
  /** Bytes that wait for credit or for the transport. */
  bufferedOut: number
  /** Bytes read so far. The object wire has none. */
  bytesIn: number
  /** Bytes written so far. */
  bytesOut: number
}

/** A Node Duplex, or its two sides as Node or Web streams. */
export type Transport =
  | NodeJS.ReadWriteStream
  | {
      readable: NodeJS.ReadableStream | { getReader(): unknown }
      writable: NodeJS.WritableStream | { getWriter(): unknown }
    }

type Opened<T> = { [N in Name<T>]: [substream: Substream<T[N]>, name: N] }[Name<T>]

/** Checking `name` narrows `substream`. */
export type OnSubstream<T = UntypedSchema> = NarrowingListener<Opened<NoInfer<T>>>

interface MuxEvents<T> {
  substream: { [N in Name<T>]: [name: N, substream: Substream<T[N]>] }[Name<T>]
  foreign: [chunk: Untyped]
  timeout: []
  warning: [error: Error & { code?: string }]
  listenerError: [error: unknown]
  packet: [direction: 'in' | 'out', packet: PacketDescription]
  error: [error: Error & { code?: string }]
}

interface Listen<T, This> {
  <S extends Spec = UntypedSpec>(
    event: 'connection',
    listener: (stream: Substream<S>) => void,
  ): This
  <E extends keyof MuxEvents<T>>(event: E, listener: NarrowingListener<MuxEvents<T>[E]>): This
  <E extends string | symbol>(
    event: Exclude<E, 'connection' | keyof MuxEvents<T>>,
    listener: (...args: Untyped[]) => void,
  ): This
}

/** The substream is typed by its validators, by the type argument, or not at all. */
interface Open<First extends unknown[]> {
  <V extends Validators>(
    ...args: [...First, options: SubstreamOptions & { validate: V }]
  ): Substream<ValidatedSpec<V>>
  <S extends Spec = UntypedSpec>(...args: [...First, options?: SubstreamOptions]): Substream<S>
}

type OpenAnonymous = Open<[meta: unknown]> & (<S extends Spec = UntypedSpec>() => Substream<S>)

/** A Duplex of packets that carries substreams. */
export interface Mux<T extends Schema<T> = UntypedSchema> extends Duplex {
  readonly id: string

  on: Listen<T, this>
  once: Listen<T, this>

  /** Gets or opens a substream. Equal names at the two ends are one substream. */
  substream: string extends keyof T
    ? UntypedSpec extends T[keyof T]
      ? Open<[name: string]>
      : (name: string, options?: SubstreamOptions) => Substream<T[keyof T]>
    : <N extends Name<T>>(name: N, options?: SubstreamOptions) => Substream<T[N]>
  /** Opens a new stream. The peer gets `'connection'`, with `stream.meta`. */
  createStream: OpenAnonymous
  /** The same, but only the peer writes. */
  createReadStream: OpenAnonymous
  /** The same, but only the peer reads. */
  createWriteStream: OpenAnonymous
  /** A new stream that reaches the peer inside a message. */
  channel: Open<[]>

  /**
   * Gives `listener` each substream of this name that the peer opens, and one that is open now, in
   * place of `accept` and `onSubstream`. It opens nothing. Returns a function that stops it.
   */
  intercept<S extends Spec = UntypedSpec>(
    name: string,
    listener: (substream: Substream<S>) => void,
  ): () => void

  /** Refuses new streams, and ends once the open ones are done. It never rejects. */
  close(callback?: () => void): Promise<void>
  close(options: CloseOptions | undefined, callback?: () => void): Promise<void>
  /** Sets the `timeout` option. `callback` listens once for `'timeout'`. */
  setTimeout(milliseconds: number, callback?: () => void): this
  /** The time of a round trip, in milliseconds. */
  ping(): Promise<number>
  stats(): MuxStats
}

export interface MuxFactory {
  <T extends Schema<T> = UntypedSchema>(options?: MuxOptions, onSubstream?: OnSubstream<T>): Mux<T>
  <T extends Schema<T> = UntypedSchema>(onSubstream: OnSubstream<T>): Mux<T>
  new <T extends Schema<T> = UntypedSchema>(
    options?: MuxOptions,
    onSubstream?: OnSubstream<T>,
  ): Mux<T>
  new <T extends Schema<T> = UntypedSchema>(onSubstream: OnSubstream<T>): Mux<T>
}

export interface Muxdemux extends MuxFactory {
  /** Makes a mux with object substreams, on the object wire. */
  obj: MuxFactory
  /** A factory with these defaults. */
  ctor(defaults?: MuxOptions): MuxFactory
}
