import type { Duplex, Readable } from 'node:stream'
import type { NarrowingListener } from './listener.js'
import type { RequestContext, RequestOptions } from './request.js'
import type { ArgsOf, DataOf, EventsOf, RequestsOf, ResultOf } from './spec.js'
import type { Name, Untyped, UntypedSpec, Validators } from './spec.js'

export interface SubstreamOptions {
  /** Carry any value as a chunk, not only bytes. The default is the mux's. */
  objectMode?: boolean
  /** Stay writable after the peer's end has been read. */
  allowHalfOpen?: boolean
  highWaterMark?: number
  /** Destroys the substream when it aborts. */
  signal?: AbortSignal
  /** Checks what arrives. What fails never reaches a listener. */
  validate?: Validators
}

/** A stream's own events that have no arguments. */
type BareEvent = 'close' | 'drain' | 'end' | 'finish' | 'pause' | 'readable' | 'resume'

type Incoming<S> = EventsOf<S, 'incoming'>
type Outgoing<S> = EventsOf<S, 'outgoing'>
type Callback = (error?: Error | null) => void

/** The custom events of either way. */
export type EventName<S> = Name<Incoming<S>> | Name<Outgoing<S>>

/** `emit` fires here too, so a listener may hear the events of both ways. */
interface Listen<S, This> {
  // Not generic, so that they can also be called on a union of substreams.
  (event: 'error', listener: (error: Error & { code?: string }) => void): This
  (event: BareEvent, listener: (nothing: undefined) => void): This
  (event: 'pipe' | 'unpipe', listener: (source: Readable) => void): This
  (event: symbol, listener: (...args: Untyped[]) => void): This
  (event: 'data', listener: (chunk: DataOf<S, 'incoming'>) => void): This
  <E extends Name<Incoming<S>>>(event: E, listener: (...args: ArgsOf<Incoming<S>[E]>) => void): This
  <E extends Name<Outgoing<S>>>(event: E, listener: (...args: ArgsOf<Outgoing<S>[E]>) => void): This
}

type AnyListener<S, Events = Incoming<S>> = NarrowingListener<
  { [E in Name<Events>]: [name: E, ...args: ArgsOf<Events[E]>] }[Name<Events>]
>

type RequestArgs<Signature> =
  ArgsOf<Signature> extends []
    ? [payload?: undefined, options?: RequestOptions]
    : [] extends ArgsOf<Signature>
      ? [payload?: ArgsOf<Signature>[0], options?: RequestOptions]
      : [payload: ArgsOf<Signature>[0], options?: RequestOptions]

/** A Duplex whose data, events and requests appear on its twin at the other end. */
export interface Substream<S = UntypedSpec> extends Duplex {
  /** Undefined unless it came from `mux.substream`. */
  readonly name: string | undefined
  /** What was given to `createStream`, at both ends. */
  readonly meta: Untyped
  /** About how many bytes have been sent on it and still wait here, for credit or the transport. */
  readonly backlog: number

  on: Listen<S, this>
  once: Listen<S, this>
  off: Listen<S, this>
  addListener: Listen<S, this>
  removeListener: Listen<S, this>
  prependListener: Listen<S, this>
  prependOnceListener: Listen<S, this>

  /** Fails both ends, after what was sent before. */
  emit(event: 'error', error: unknown): boolean
  /** A stream's other events, and symbols, stay local. */
  emit(event: BareEvent | 'data' | 'pipe' | 'unpipe' | symbol, ...args: unknown[]): boolean
  /** Fires the event here and at the other end. */
  emit<E extends Name<Outgoing<S>>>(event: E, ...args: ArgsOf<Outgoing<S>[E]>): boolean

  /** Fires the event at the other end only. After `false`, wait for `'drain'`. */
  send<E extends Name<Outgoing<S>>>(event: E, ...args: ArgsOf<Outgoing<S>[E]>): boolean

  /** Applies options to a substream that is open already, such as one that the peer opened. */
  configure(options: SubstreamOptions): void

  /** Fails the other end, after what was sent before. This end just closes. */
  error(error: unknown): this

  /** Hears every custom event from the peer. */
  onAny(listener: AnyListener<S>): this
  /** Without a listener, removes them all. */
  offAny(listener?: AnyListener<S>): this

  /** The arguments of each such event, until the peer's end. A slow loop slows the sender. */
  events<E extends Name<Incoming<S>>>(
    name: E,
    options?: { signal?: AbortSignal },
  ): AsyncIterableIterator<ArgsOf<Incoming<S>[E]>>

  /** Calls the peer's handler of this name, and settles as that does. */
  request<R extends Name<RequestsOf<S, 'outgoing'>>>(
    name: R,
    ...args: RequestArgs<RequestsOf<S, 'outgoing'>[R]>
  ): Promise<ResultOf<RequestsOf<S, 'outgoing'>[R]>>

  /** Answers the peer's requests of this name. Returns a function that removes the handler. */
  handle<R extends Name<RequestsOf<S, 'incoming'>>>(
    name: R,
    handler: (
      payload: ArgsOf<RequestsOf<S, 'incoming'>[R]>[0],
      context: RequestContext,
    ) =>
      ResultOf<RequestsOf<S, 'incoming'>[R]> | PromiseLike<ResultOf<RequestsOf<S, 'incoming'>[R]>>,
  ): () => void

  // No call reaches the overloads with `never` or `Untyped`. Without them a typed substream would
  // not fit Node's stream types, which know only bytes, and `pipe` and `pipeline` would refuse it.
  write(chunk: never, ...rest: never[]): boolean
  write(chunk: DataOf<S, 'outgoing'>, callback?: Callback): boolean
  write(chunk: DataOf<S, 'outgoing'>, encoding?: BufferEncoding, callback?: Callback): boolean
  end(chunk: never, ...rest: never[]): this
  end(callback?: () => void): this
  end(chunk: DataOf<S, 'outgoing'>, callback?: () => void): this
  end(chunk: DataOf<S, 'outgoing'>, encoding?: BufferEncoding, callback?: () => void): this
  read(size?: number): DataOf<S, 'incoming'> | null
  read(size?: number): Untyped
  [Symbol.asyncIterator](): NodeJS.AsyncIterator<DataOf<S, 'incoming'>>
  [Symbol.asyncIterator](): NodeJS.AsyncIterator<Untyped>
}
