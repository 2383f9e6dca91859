import { MuxError, toError } from '../../errors.js'
import { encodeText } from '../../platform/native.js'
import { isBytes } from '../../realm.js'
import type { RequestOptions } from '../../types/request.js'
import { Head } from '../../wire/packet.js'
import { CHANNEL, type Channel, type CreateFace } from '../channel.js'
import { sendBytes, sendMessage } from '../sending/post.js'
import { without } from '../stream.js'
import type { AnyListener, Handler, Listener, Stream, StreamOptions } from '../stream.js'
import { BareFace } from './face.js'

/** A substream with no stream class behind it. It has no `read`: data only flows. */
export class BareStream implements Stream {
  readonly meta: unknown
  allowHalfOpen: boolean
  destroyed = false
  errored: Error | null = null
  writableEnded = false
  private readonly channel: Channel
  private readonly face: BareFace

  private constructor(channel: Channel, meta: unknown, options: StreamOptions) {
    this.channel = channel
    this.meta = meta
    this.face = new BareFace(this, channel)
    this.face.choseMode = options.objectMode !== undefined
    const { direction, mux } = channel
    const isHalfOpen = options.allowHalfOpen ?? mux.settings.allowHalfOpen
    this.allowHalfOpen = direction === 'duplex' ? isHalfOpen : direction === 'writable'
  }

  static readonly createFace: CreateFace = (channel, meta, options) =>
    new BareStream(channel, meta, options).face

  get [CHANNEL](): Channel {
    return this.channel
  }

  get name(): string | undefined {
    return this.channel.name
  }

  get backlog(): number {
    return this.channel.outbox.size
  }

  get readableEnded(): boolean {
    return this.face.end === 'raised'
  }

  configure(options: StreamOptions): void {
    this.allowHalfOpen = options.allowHalfOpen ?? this.allowHalfOpen
    if (options.objectMode !== undefined) {
      this.face.setMode(options.objectMode)
      this.face.choseMode = true
    }
    this.channel.configure(options)
  }

  // Listening

  on(event: string, listener: Listener): this {
    return this.listen(event, listener, false)
  }

  once(event: string, listener: Listener): this {
    return this.listen(event, listener, true)
  }

  off(event: string, listener: Listener): this {
    this.face.listeners.remove(event, listener)
    return this
  }

  onAny(listener: AnyListener): this {
    const { listeners } = this.face
    listeners.any = [...listeners.any, listener]
    return this
  }

  offAny(listener?: AnyListener): this {
    const { listeners } = this.face
    listeners.any = without(listeners.any, listener)
    return this
  }

  handle(name: string, handler: Handler): () => void {
    return this.channel.responder.handle(name, handler)
  }

  pause(): this {
    this.face.reading = 'paused'
    this.channel.inbox.paused = true
    return this
  }

  resume(): this {
    const { inbox } = this.channel
    this.face.reading = 'flowing'
    inbox.paused = false
    inbox.schedule()
    return this
  }

  // Sending

  send(...message: [event: string, ...args: unknown[]]): boolean {
    return this.channel.send(message)
  }

  request(name: string, payload?: unknown, options?: RequestOptions): Promise<unknown> {
    return this.channel.requests.ask(name, payload, options)
  }

  /**
   * A chunk that cannot cross fails both ends, behind what was written before. Bytes may be used
   * again once this has returned true, or after `drain`.
   */
  write(chunk: unknown): boolean {
    const { channel } = this
    if (this.destroyed || !channel.isOpen()) {
      channel.mux.sealer.discardIn(chunk)
      if (this.writableEnded) this.destroy(channel.closedError('was written to after its end'))
    } else {
      this.post(chunk, this.asRawBytes(chunk))
    }
    return !this.destroyed && this.face.afterWrite()
  }

  // Ending

  end(): this {
    if (this.destroyed) return this
    this.writableEnded = true
    this.channel.end()
    this.face.closeIfDone()
    return this
  }

  error(reason: unknown): this {
    if (!this.destroyed) this.channel.failAnyhow(reason)
    return this.destroy()
  }

  destroy(error?: Error): this {
    if (this.destroyed) return this
    const { channel, face } = this
    this.destroyed = true
    this.errored = error ?? null
    channel.destroyed(error)
    channel.mux.clock.nextTick(() => {
      if (error && !face.raise('error', error)) channel.mux.host.warn(error)
      face.raise('close')
    })
    return this
  }

  private listen(event: string, listener: Listener, once: boolean): this {
    this.face.listeners.add(event, listener, once)
    return event === 'data' && this.face.reading === 'notYet' ? this.resume() : this
  }

  private post(chunk: unknown, bytes: Uint8Array | undefined): void {
    const { channel, face } = this
    try {
      if (channel.direction === 'readable') {
        throw new MuxError('MUX_REFUSED', `${channel.label} can only be read from this end`)
      }
      if (!bytes) sendMessage(channel, [Head.data, chunk])
      else if (bytes.length > 0 || channel.objectMode) {
        sendBytes(channel, bytes, bytes === chunk && !face.isRelayed)
      }
    } catch (error) {
      channel.mux.sealer.discardIn(chunk)
      channel.fail(error)
      this.destroy(toError(error))
    }
  }

  /** In object mode only the mux's own class of bytes goes raw, so that any other keeps its class. */
  private asRawBytes(chunk: unknown): Uint8Array | undefined {
    const { objectMode, mux } = this.channel
    if (chunk === null) throw new TypeError('a chunk cannot be null')
    if (objectMode)
      return isBytes(chunk) && mux.settings.asBytes(chunk) === chunk ? chunk : undefined
    if (isBytes(chunk)) return chunk
    if (typeof chunk === 'string') return encodeText(chunk)
    mux.sealer.discardIn(chunk)
    throw new TypeError('a chunk must be bytes or text, unless objectMode is set')
  }
}
