import type { Duplex, Readable } from 'node:stream'
import type { ArgsOf, DataOf, EventsOf, RequestsOf, ResultOf } from './spec.js'
import type { Untyped, UntypedSpec, Validators } from './spec.js'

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

export interface RequestOptions {
  /** Milliseconds after which the request is cancelled, and rejects with `MUX_TIMEOUT`. */
  timeout?: number
  signal?: AbortSignal
}

export interface RequestContext {
  /** Aborts when the request is cancelled or its substream fails. */
  readonly signal: AbortSignal
}

interface StreamEvents<S> {
  close: []
  data: [chunk: DataOf<S, 'incoming'>]
  drain: []
  end: []
  error: [error: Error & { code?: string }]
  finish: []
  pause: []
  pipe: [source: Readable]
  readable: []
  resume: []
  unpipe: [source: Readable]
}

type Incoming<S> = EventsOf<S, 'incoming'>
type Outgoing<S> = EventsOf<S, 'outgoing'>
type Name<T> = keyof T & string
type Callback = (error?: Error | null) => void

/** `emit` fires here too, so a listener may hear the events of both ways. */
interface Listen<S, This> {
  <E extends keyof StreamEvents<S>>(event: E, listener: (...args: StreamEvents<S>[E]) => void): This
  <E extends Name<Incoming<S>>>(event: E, listener: (...args: ArgsOf<Incoming<S>[E]>) => void): This
  <E extends Name<Outgoing<S>>>(event: E, listener: (...args: ArgsOf<Outgoing<S>[E]>) => void): This
  (event: symbol, listener: (...args: Untyped[]) => void): This
}

type AnyListener<S> = (
  ...event: { [E in Name<Incoming<S>>]: [name: E, ...args: ArgsOf<Incoming<S>[E]>] }[Name<
    Incoming<S>
  >]
) => void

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

  on: Listen<S, this>
  once: Listen<S, this>
  off: Listen<S, this>
  addListener: Listen<S, this>
  removeListener: Listen<S, this>
  prependListener: Listen<S, this>
  prependOnceListener: Listen<S, this>

  /** Fires the event here and at the other end. */
  emit<E extends Name<Outgoing<S>>>(event: E, ...args: ArgsOf<Outgoing<S>[E]>): boolean
  /** `'error'` fails both ends, after what was sent before. The others stay local. */
  emit<E extends keyof StreamEvents<S>>(event: E, ...args: StreamEvents<S>[E]): boolean
  emit(event: symbol, ...args: unknown[]): boolean

  /** Fires the event at the other end only. After `false`, wait for `'drain'`. */
  send<E extends Name<Outgoing<S>>>(event: E, ...args: ArgsOf<Outgoing<S>[E]>): boolean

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

  write(chunk: DataOf<S, 'outgoing'>, callback?: Callback): boolean
  write(chunk: DataOf<S, 'outgoing'>, encoding?: BufferEncoding, callback?: Callback): boolean
  end(callback?: () => void): this
  end(chunk: DataOf<S, 'outgoing'>, callback?: () => void): this
  end(chunk: DataOf<S, 'outgoing'>, encoding?: BufferEncoding, callback?: () => void): this
  read(size?: number): DataOf<S, 'incoming'> | null
  [Symbol.asyncIterator](): NodeJS.AsyncIterator<DataOf<S, 'incoming'>>
}
