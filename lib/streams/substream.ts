import { Buffer, Duplex, nextTick } from '#platform'
import type { Callback } from '../callback.js'
import { toError } from '../errors.js'
import { emitForCaller, emitGuarded } from '../emit.js'
import { callGuarded, callWithOne, type OnError } from '../guard.js'
import type { RequestOptions, SubstreamOptions } from '../types/substream.js'
import type { Message } from '../wire/packet.js'
import type { Channel } from '../engine/channel.js'
import { iterateEvents } from './event-iterator.js'
import { checkEvent, checkName } from '../engine/names.js'
import { emitChunk, emitReadable, failReading, isSpoiled, noteRead } from './readers.js'
import { notePipe, refuseDirection, type ValuesRead } from './readers.js'
import type { Handler } from '../engine/requests/responder.js'
import { sendMessage } from '../engine/sending/sender.js'
import { isStreamEvent, PEER_ENDED } from '../engine/reserved-events.js'
import {
  allowAnyEventName,
  recountJoined,
  setHighWaterMark,
  setObjectMode,
  soleListener,
} from './stream-state.js'
import { REFUSED, type Fate } from './writer.js'

type AnyListener = (event: string, ...args: unknown[]) => void

/**
 * The Duplex that the application holds: it turns the calls and events of a Node stream into its
 * channel's. types/substream.ts documents the public methods.
 */
export class Substream extends Duplex {
  readonly name: string | undefined
  readonly meta: unknown
  readonly #channel: Channel
  #anyListeners: readonly AnyListener[] | undefined
  #choseMode: boolean
  /** The mux has been warned of the failure, or need not be. */
  #warned = false
  /** The listeners have been told of the failure. */
  #reported = false
  readonly #valuesRead: ValuesRead = { any: false, batch: undefined }

  constructor(channel: Channel, meta: unknown, options: SubstreamOptions) {
    const { settings } = channel.context
    super({
      objectMode: channel.objectMode,
      highWaterMark: options.highWaterMark ?? settings.highWaterMark,
      allowHalfOpen: options.allowHalfOpen ?? settings.allowHalfOpen,
    })
    allowAnyEventName(this)
    this.#channel = channel
    this.#choseMode = options.objectMode !== undefined
    this.name = channel.name
    this.meta = meta
    if (channel.direction !== 'duplex') this.#makeOneWay(channel.direction)
  }

  static channelOf(stream: Substream): Channel
  static channelOf(stream: object): Channel | undefined
  static channelOf(stream: object): Channel | undefined {
    return #channel in stream ? stream.#channel : undefined
  }

  get backlog(): number {
    return this.#channel.outbox.size
  }

  get hasAnyListeners(): boolean {
    return this.#anyListeners !== undefined
  }

  // Events and requests

  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (event === 'error') return this.#emitError(args[0])
    if (event === 'data') return emitChunk(this.#channel, args)
    if (event === 'readable') return emitReadable(this.#channel, this.#valuesRead)
    if (event === 'pipe') this.#channel.writer.sources++
    if (event === 'unpipe') this.#channel.writer.sources--
    if (typeof event === 'symbol' || isStreamEvent(event)) return this.#fire(event, args)
    this.send(event, ...args)
    return emitForCaller(this, event, args, this.#channel.context.host.listenerError)
  }

  send(...message: [event: string, ...args: unknown[]]): boolean {
    const channel = this.#channel
    try {
      checkEvent(message, channel)
    } catch (error) {
      channel.context.attachments.discardIn(message)
      throw error
    }
    if (!channel.isOpen()) {
      channel.context.attachments.discardIn(message)
      return false
    }
    sendMessage(channel, message)
    return !channel.mustWait() && channel.isOpen()
  }

  error(reason: unknown): this {
    if (this.destroyed) return this
    this.#channel.fail(reason)
    // If our end has gone already, only an abort can still carry the reason.
    if (!this.#channel.failure) this.#channel.reject(toError(reason))
    // What has been written does go out, so its callback need not fail.
    const waiting = this.#channel.writer.takeWaiting()
    this.destroy()
    waiting?.()
    return this
  }

  onAny(listener: AnyListener): this {
    this.#anyListeners = [...(this.#anyListeners ?? []), listener]
    return this
  }

  offAny(listener?: AnyListener): this {
    const listeners = this.#anyListeners ?? []
    const index = listener ? listeners.lastIndexOf(listener) : -1
    const rest = listener ? listeners.filter((_, at) => at !== index) : []
    this.#anyListeners = rest.length > 0 ? rest : undefined
    return this
  }

  events(name: string, options?: { signal?: AbortSignal }): AsyncIterableIterator<unknown[]> {
    return iterateEvents(this.#channel, name, options?.signal)
  }

  request(name: string, payload?: unknown, options?: RequestOptions): Promise<unknown> {
    return this.#channel.request(name, payload, options)
  }

  handle(name: string, handler: Handler): () => void {
    checkName(name, 'a request name')
    const { handlers } = this.#channel.responder
    handlers.set(name, handler)
    return () => {
      if (handlers.get(name) === handler) handlers.delete(name)
    }
  }

  // The Writable side

  override write(
    chunk: unknown,
    encoding?: BufferEncoding | Callback,
    callback?: Callback,
  ): boolean {
    if (typeof encoding === 'function') return this.write(chunk, undefined, encoding)
    const channel = this.#channel
    const { writer } = channel
    const taken = writer.write(chunk, encoding, callback)
    if (taken === REFUSED) return false
    const hasRoom = super.write(taken, encoding as BufferEncoding, writer.honest(callback))
    if (channel.mustWait()) return false
    // Node 20 says false for any large chunk, even one that has been dealt with already.
    return hasRoom || (this.writableLength === 0 && channel.isOpen() && !this.errored)
  }

  override end(chunk?: unknown, encoding?: unknown, callback?: unknown): this {
    if (typeof chunk === 'function') return this.end(undefined, undefined, chunk)
    if (typeof encoding === 'function') return this.end(chunk, undefined, encoding)
    const done =
      typeof callback === 'function'
        ? this.#channel.writer.guarded(callback as Callback)
        : undefined
    if (this.destroyed && !this.errored && done) {
      // Writable would never call it.
      nextTick(() => done(this.#channel.closedError('was destroyed')))
      return this
    }
    if (!this.writableEnded && !this.destroyed) {
      this.#channel.writer.writtenByHand = true
      if (chunk !== undefined && chunk !== null) this.write(chunk, encoding as BufferEncoding)
      if (!this.destroyed) this.#channel.end()
      chunk = undefined
    }
    return super.end(chunk, encoding as BufferEncoding, done)
  }

  override setDefaultEncoding(encoding: BufferEncoding): this {
    super.setDefaultEncoding(encoding)
    this.#channel.writer.encoding = encoding
    return this
  }

  override _writev(_chunks: unknown, callback: Callback): void {
    this.#channel.writer.wait(callback)
  }

  override _write(_chunk: unknown, _encoding: BufferEncoding, callback: Callback): void {
    this.#channel.writer.wait(callback)
  }

  override _final(callback: Callback): void {
    this.#channel.writer.waitForEnd(callback)
  }

  // The Readable side

  override read(size?: number): unknown {
    const { inbox } = this.#channel
    if (size === 0) return super.read(0)
    if (isSpoiled(this.#channel)) return null
    inbox.paused = false
    const chunk: unknown = super.read(size)
    if (chunk !== null) noteRead(this.#channel, this.#valuesRead, chunk)
    inbox.afterRead(size, chunk !== null)
    return chunk
  }

  override _read(): void {}

  override setEncoding(encoding: BufferEncoding): this {
    try {
      super.setEncoding(encoding)
      recountJoined(this)
    } catch (error) {
      // It decodes what is buffered, which may be anything that the peer has written.
      if (!Buffer.isEncoding(encoding) || this.readableLength === 0) throw error
      failReading(this.#channel, error)
    }
    return this
  }

  override pipe<T extends NodeJS.WritableStream>(destination: T, options?: { end?: boolean }): T {
    return notePipe(this.#channel, () => super.pipe(destination, options))
  }

  override pause(): this {
    this.#channel.inbox.paused = true
    return super.pause()
  }

  override resume(): this {
    const { inbox } = this.#channel
    if (inbox.paused) inbox.schedule()
    inbox.paused = false
    return super.resume()
  }

  override unpipe(destination?: NodeJS.WritableStream): this {
    super.unpipe(destination)
    // Its call of pause() is not the application's wish to hold events.
    this.#channel.inbox.paused = false
    this.#channel.inbox.schedule()
    return this
  }

  override _destroy(error: Error | null, callback: Callback): void {
    const channel = this.#channel
    const waiting = channel.writer.takeWaiting()
    channel.destroyed(error)
    callback(error)
    waiting?.(error ?? channel.closedError('was destroyed'))
  }

  /** Applies the options of a `substream(name, options)` call, which may not be the first. */
  configure({
    objectMode,
    allowHalfOpen,
    highWaterMark,
    signal,
    validate,
  }: SubstreamOptions): void {
    const channel = this.#channel
    if (allowHalfOpen !== undefined) this.allowHalfOpen = allowHalfOpen
    if (objectMode !== undefined) this.#setMode(objectMode)
    this.#choseMode ||= objectMode !== undefined
    if (highWaterMark !== undefined) setHighWaterMark(this, highWaterMark)
    if (validate) channel.dispatcher.validators = validate
    if (!signal || this.destroyed) return
    const onAbort = (): unknown => this.destroy(toError(signal.reason))
    if (signal.aborted) return nextTick(onAbort)
    signal.addEventListener('abort', onAbort)
    this.once('close', () => signal.removeEventListener('abort', onAbort))
  }

  // What the channel calls

  /** The twin turns out to be an object substream. */
  learnObjectMode(): void {
    if (!this.#choseMode) this.#setMode(true)
  }

  /** How many listeners an event from the peer has. */
  audience(event: string): number {
    return this.listenerCount(event) + (this.#anyListeners?.length ?? 0)
  }

  /** Raises an event from the peer. Returns whether anyone listened. */
  hear(message: Message, onError: OnError): boolean {
    const listeners = this.#anyListeners
    if (listeners)
      for (const listener of listeners) callGuarded(listener, undefined, message, onError)
    const event = message[0] as string
    const sole = message.length === 2 ? soleListener(this, event) : undefined
    if (!sole) return emitGuarded(this, event, message.slice(1), onError) || listeners !== undefined
    callWithOne(sole, this, message[1], onError)
    return true
  }

  peerEnded(): void {
    this.push(null)
    // With no data to read, nobody has to read for it to end.
    if (this.readableLength === 0) super.read(0)
    this.emit(PEER_ENDED)
    this.#channel.writer.moved()
  }

  /** Something has arrived or been consumed. A subclass may have a peer to tell. */
  inboxMoved(): void {}

  /** The peer is out of reach. A subclass may see a different fate in that. */
  severed(fate: Fate): void {
    this.#channel.writer.severed(fate)
  }

  #emitError(reason: unknown): boolean {
    if (this.destroyed) return this.#report(reason)
    this.#reported = this.#warned = true
    this.#channel.fail(reason)
    this.destroy(toError(reason))
    if (this.listenerCount('error') === 0) return super.emit('error', reason)
    return emitForCaller(this, 'error', [reason], this.#channel.context.host.listenerError)
  }

  /** destroy() raises a failure, and pipe() raises it again if it was the only one to listen. */
  #report(reason: unknown): boolean {
    const isFailure = reason === this.errored
    if (this.listenerCount('error') === 0) {
      if (isFailure && !this.#warned) this.#channel.context.host.warn(reason as Error)
      this.#warned ||= isFailure
      return false
    }
    if (isFailure && this.#reported) return false
    this.#reported ||= isFailure
    return this.#fire('error', [reason])
  }

  /** Raises a stream's own event. A listener that throws must not derail the stream. */
  #fire(event: string | symbol, args: unknown[]): boolean {
    return emitGuarded(this, event, args, this.#channel.context.host.listenerError)
  }

  #setMode(objectMode: boolean): void {
    if (this.readableObjectMode === objectMode || this.readableLength > 0) return
    const channel = this.#channel
    const idle = channel.outbox.count === 0
    setObjectMode(this, objectMode, idle, channel.context.settings.highWaterMark)
    if (idle) channel.objectMode = objectMode
  }

  /** Both halves stay, so that events, the peer's end and its failures still travel. */
  #makeOneWay(direction: 'readable' | 'writable'): void {
    const missing = direction === 'readable' ? 'writable' : 'readable'
    Object.defineProperty(this, missing, { value: false, configurable: true })
    this.allowHalfOpen = direction === 'writable'
    if (direction === 'readable') {
      this.once('end', () => this.allowHalfOpen || this.end())
      return
    }
    const refuse = (): never => refuseDirection(this.#channel)
    Object.assign(this, { pipe: refuse, [Symbol.asyncIterator]: refuse })
  }
}
