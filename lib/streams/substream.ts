import { Buffer, Duplex, nextTick } from '#platform'
import type { Callback } from '../callback.js'
import { emitForCaller, emitGuarded } from '../emit.js'
import { CHANNEL, type Channel } from '../engine/channel.js'
import { iterateEvents } from '../engine/receiving/event-iterator.js'
import type { Outcome } from '../engine/face.js'
import { isStreamEvent } from '../engine/reserved-events.js'
import { without, type AnyListener, type Handler } from '../engine/stream.js'
import { toError } from '../errors.js'
import type { RequestOptions } from '../types/request.js'
import type { SubstreamOptions } from '../types/substream.js'
import { eventSource, PEER_ENDED } from './event-source.js'
import { DuplexFace } from './face.js'
import { emitChunk, emitReadable, failReading, isSpoiled, noteRead } from './readers.js'
import { notePipe, refuseDirection } from './readers.js'
import { allowAnyEventName, isHeard, recountJoined, setHighWaterMark } from './stream-state.js'
import { REFUSED } from './writer.js'

/**
 * The Duplex that the application holds: it turns the calls and events of a Node stream into its
 * channel's. types/substream.ts documents the public methods.
 */
export class Substream extends Duplex {
  readonly name: string | undefined
  readonly meta: unknown
  readonly #channel: Channel
  readonly #face: DuplexFace
  /** The mux has been warned of the failure, or need not be. */
  #warned = false
  /** The listeners have been told of the failure. */
  #reported = false

  constructor(channel: Channel, meta: unknown, options: SubstreamOptions) {
    const { settings } = channel.mux
    super({
      objectMode: channel.objectMode,
      highWaterMark: options.highWaterMark ?? settings.highWaterMark,
      allowHalfOpen: options.allowHalfOpen ?? settings.allowHalfOpen,
    })
    allowAnyEventName(this)
    this.#channel = channel
    this.#face = new DuplexFace(this, channel)
    this.#face.choseMode = options.objectMode !== undefined
    this.name = channel.name
    this.meta = meta
    if (channel.direction !== 'duplex') this.#makeOneWay(channel.direction)
  }

  static faceOf(stream: Substream): DuplexFace {
    return stream.#face
  }

  /** A proxy for a substream is none: it has to be treated like any other Duplex. */
  get [CHANNEL](): Channel | undefined {
    return #channel in this ? this.#channel : undefined
  }

  get backlog(): number {
    return this.#channel.outbox.size
  }

  // Events and requests

  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (event === 'error') return this.#emitError(args[0])
    if (event === 'data') return emitChunk(this.#face, args)
    if (event === 'readable') return isHeard(this, event) && emitReadable(this.#face)
    if (event === 'pipe') this.#face.writer.sources++
    if (event === 'unpipe') this.#face.writer.sources--
    if (typeof event === 'symbol' || isStreamEvent(event)) return this.#fire(event, args)
    this.send(event, ...args)
    return emitForCaller(this, event, args, this.#channel.mux.host.listenerError)
  }

  send(...message: [event: string, ...args: unknown[]]): boolean {
    return this.#channel.send(message)
  }

  error(reason: unknown): this {
    if (this.destroyed) return this
    this.#channel.failAnyhow(reason)
    // What has been written does go out, so its callback need not fail.
    const waiting = this.#face.writer.takeWaiting()
    this.destroy()
    waiting?.()
    return this
  }

  onAny(listener: AnyListener): this {
    this.#face.anyListeners = [...(this.#face.anyListeners ?? []), listener]
    return this
  }

  offAny(listener?: AnyListener): this {
    const rest = without(this.#face.anyListeners ?? [], listener)
    this.#face.anyListeners = rest.length > 0 ? rest : undefined
    return this
  }

  events(name: string, options?: { signal?: AbortSignal }): AsyncIterableIterator<unknown[]> {
    return iterateEvents(eventSource(this.#face, name), options?.signal)
  }

  request(name: string, payload?: unknown, options?: RequestOptions): Promise<unknown> {
    return this.#channel.requests.ask(name, payload, options)
  }

  handle(name: string, handler: Handler): () => void {
    return this.#channel.responder.handle(name, handler)
  }

  // The Writable side

  override write(
    chunk: unknown,
    encoding?: BufferEncoding | Callback,
    callback?: Callback,
  ): boolean {
    if (typeof encoding === 'function') return this.write(chunk, undefined, encoding)
    const channel = this.#channel
    const { writer } = this.#face
    const taken = writer.write(chunk, encoding, callback)
    if (taken === REFUSED) return false
    const hasRoom = super.write(taken, encoding as BufferEncoding, writer.callbackFor(callback))
    if (channel.outbox.mustWait()) return false
    // Node 20 says false for any large chunk, even one that has been dealt with already.
    return hasRoom || (this.writableLength === 0 && channel.isOpen() && !this.errored)
  }

  override end(chunk?: unknown, encoding?: unknown, callback?: unknown): this {
    if (typeof chunk === 'function') return this.end(undefined, undefined, chunk)
    if (typeof encoding === 'function') return this.end(chunk, undefined, encoding)
    const done =
      typeof callback === 'function' ? this.#face.writer.guarded(callback as Callback) : undefined
    if (this.destroyed && !this.errored && done) {
      // Writable would never call it.
      nextTick(() => done(this.#channel.closedError('was destroyed')))
      return this
    }
    if (!this.writableEnded && !this.destroyed) {
      this.#face.writer.writtenByHand = true
      if (chunk !== undefined && chunk !== null) this.write(chunk, encoding as BufferEncoding)
      if (!this.destroyed) this.#channel.end()
      chunk = undefined
    }
    return super.end(chunk, encoding as BufferEncoding, done)
  }

  override setDefaultEncoding(encoding: BufferEncoding): this {
    super.setDefaultEncoding(encoding)
    this.#face.writer.encoding = encoding
    return this
  }

  override _writev(_chunks: unknown, callback: Callback): void {
    this.#face.writer.wait(callback)
  }

  override _write(_chunk: unknown, _encoding: BufferEncoding, callback: Callback): void {
    this.#face.writer.wait(callback)
  }

  override _final(callback: Callback): void {
    this.#face.writer.waitForEnd(callback)
  }

  // The Readable side

  override read(size?: number): unknown {
    const { inbox } = this.#channel
    if (size === 0) return super.read(0)
    if (isSpoiled(this)) return null
    inbox.paused = false
    const chunk: unknown = super.read(size)
    if (chunk !== null) noteRead(this.#face, chunk)
    this.#face.reader.afterRead(size, chunk !== null)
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
      failReading(this.#face, error)
    }
    return this
  }

  override pipe<T extends NodeJS.WritableStream>(destination: T, options?: { end?: boolean }): T {
    return notePipe(this, () => super.pipe(destination, options))
  }

  override pause(): this {
    this.#channel.inbox.paused = true
    return super.pause()
  }

  override resume(): this {
    this.#channel.inbox.resume()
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
    const waiting = this.#face.writer.takeWaiting()
    channel.destroyed(error ?? undefined)
    callback(error)
    waiting?.(error ?? channel.closedError('was destroyed'))
  }

  /** Applies the options of a `substream(name, options)` call, which may not be the first. */
  configure(options: SubstreamOptions): void {
    const { objectMode, allowHalfOpen, highWaterMark } = options
    const face = this.#face
    if (allowHalfOpen !== undefined) this.allowHalfOpen = allowHalfOpen
    if (objectMode !== undefined) face.setMode(objectMode)
    face.choseMode ||= objectMode !== undefined
    if (highWaterMark !== undefined) setHighWaterMark(this, highWaterMark)
    this.#channel.configure(options)
  }

  // What the face passes on

  peerEnded(): void {
    this.push(null)
    // With no data to read, nobody has to read for it to end.
    if (this.readableLength === 0) super.read(0)
    this.emit(PEER_ENDED)
    this.#face.writer.moved()
  }

  /** Something has arrived or been consumed. A subclass may have a peer to tell. */
  inboxMoved(): void {}

  /** The peer is out of reach. A subclass may draw another conclusion. */
  disconnected(outcome: Outcome): void {
    this.#face.writer.disconnected(outcome)
  }

  #emitError(reason: unknown): boolean {
    if (this.destroyed) return this.#report(reason)
    this.#reported = this.#warned = true
    this.#channel.fail(reason)
    this.destroy(toError(reason))
    if (this.listenerCount('error') === 0) return super.emit('error', reason)
    return emitForCaller(this, 'error', [reason], this.#channel.mux.host.listenerError)
  }

  /** destroy() raises a failure, and pipe() raises it again if it was the only one to listen. */
  #report(reason: unknown): boolean {
    const isFailure = reason === this.errored
    if (this.listenerCount('error') === 0) {
      if (isFailure && !this.#warned) this.#channel.mux.host.warn(reason as Error)
      this.#warned ||= isFailure
      return false
    }
    if (isFailure && this.#reported) return false
    this.#reported ||= isFailure
    return this.#fire('error', [reason])
  }

  /** Raises a stream's own event. A listener that throws must not derail the stream. */
  #fire(event: string | symbol, args: unknown[]): boolean {
    return (
      isHeard(this, event) && emitGuarded(this, event, args, this.#channel.mux.host.listenerError)
    )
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
