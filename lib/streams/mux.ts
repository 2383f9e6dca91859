import { Buffer, Duplex, nextTick } from '#platform'
import type { Callback } from '../callback.js'
import { checkTimeout } from '../clock.js'
import { emitForCaller, emitGuarded, reportListenerError } from '../emit.js'
import type { Channel } from '../engine/channel.js'
import { Engine } from '../engine/engine.js'
import type { Host } from '../engine/host.js'
import type { Settings } from '../engine/settings.js'
import type { Stream } from '../engine/stream.js'
import { Chain } from '../engine/topology/chain.js'
import { Link } from '../engine/topology/link.js'
import { MuxError, toError } from '../errors.js'
import { guard, ifAllFail } from '../guard.js'
import { systemClock } from '../platform/system-clock.js'
import { isBytes } from '../realm.js'
import type { CloseOptions, MuxStats } from '../types/mux.js'
import type { SubstreamOptions } from '../types/substream.js'
import { isMismatch } from '../wire/mismatch.js'
import { nodeAndWebStreams } from './bridge.js'
import { MuxOutlet, type Carrier } from './outlet.js'
import { failIfRefused } from './readers.js'
import { Sources } from './sources.js'
import { hasPacketListener } from './stream-state.js'
import { Substream } from './substream.js'

export type OnSubstream = (substream: Substream, name: string) => void

export interface MuxSettings extends Settings {
  /** A drop-in's subclass, for an older API. */
  readonly substreamClass?: typeof Substream
}

/** Raised from inside the stream's own workings, which a listener's exception would derail. */
const LIFECYCLE_EVENTS = new Set<unknown>([
  'close',
  'drain',
  'end',
  'finish',
  'prefinish',
  'unpipe',
])

/**
 * The Duplex around the engine: chunks in, chunks out, and the mux's own end and failure.
 * types/mux.ts documents the public methods.
 */
export class Mux extends Duplex {
  readonly id: string
  readonly #engine: Engine
  readonly #outlet = new MuxOutlet(this)
  readonly #sources: Sources
  readonly #onSubstream: OnSubstream | undefined
  /** The callback of a write that waits for a slow reader. */
  #blocked: Callback | undefined
  #closed: Promise<void> | undefined
  #feeding = false
  #reported: unknown
  #bytesIn = 0
  readonly #listenerError = (error: unknown): void => {
    if (!failIfRefused(error)) reportListenerError(this, error)
  }

  constructor(settings: MuxSettings, onSubstream?: OnSubstream) {
    super({ objectMode: settings.wire.objects, highWaterMark: settings.highWaterMark })
    this.id = settings.id
    this.#onSubstream = onSubstream
    const { substreamClass = Substream } = settings
    this.#engine = new Engine({
      settings,
      topology: settings.circular && settings.wire.links ? Link : Chain,
      clock: systemClock,
      outlet: this.#outlet,
      host: this.#host(),
      createFace: (channel, meta, options) =>
        Substream.faceOf(new substreamClass(channel, meta, options)),
      foreignStreams: nodeAndWebStreams,
    })
    this.setTimeout(settings.timeout)
    this.#sources = new Sources(this)
  }

  static engineOf(mux: Mux): Engine {
    return mux.#engine
  }

  /** Sends the output straight to a transport. */
  static attach(mux: Mux, carrier: Carrier, destination: NodeJS.WritableStream): void {
    mux.#outlet.carrier = carrier
    mux.#checkDestination(destination)
  }

  /** Like `write`, but while nothing waits it spares the chunk the Writable and its extra tick. */
  static feed(mux: Mux, chunk: unknown): boolean {
    if (mux.#feeding) {
      // A listener has made the transport deliver, in the middle of another chunk.
      mux.cork()
      nextTick(() => mux.uncork())
    }
    const isBusy = mux.writableCorked > 0 || mux.writableLength > 0 || mux.#engine.congested
    if (isBusy || mux.writableEnded) return mux.write(chunk) || mux.writableLength === 0
    mux.#feeding = true
    mux.#decode(chunk)
    mux.#feeding = false
    return true
  }

  substream(name: string, options: SubstreamOptions = {}): Substream {
    return substreamOf(this.#engine.opener.named(name, options))
  }

  createStream(meta?: unknown, options: SubstreamOptions = {}): Substream {
    return substreamOf(this.#engine.opener.anonymous(meta, 'duplex', options))
  }

  createReadStream(meta?: unknown, options: SubstreamOptions = {}): Substream {
    return substreamOf(this.#engine.opener.anonymous(meta, 'readable', options))
  }

  createWriteStream(meta?: unknown, options: SubstreamOptions = {}): Substream {
    return substreamOf(this.#engine.opener.anonymous(meta, 'writable', options))
  }

  channel(options: SubstreamOptions = {}): Substream {
    return substreamOf(this.#engine.opener.attached({ options }))
  }

  intercept(name: string, listener: (substream: Substream) => void): () => void {
    return this.#engine.reception.intercept(name, listener as (stream: Stream) => void)
  }

  close(options?: CloseOptions | (() => void), callback?: () => void): Promise<void> {
    if (typeof options === 'function') return this.close(undefined, options)
    const { timeout = 0 } = options ?? {}
    checkTimeout(timeout)
    this.#engine.close()
    this.#closed ??= new Promise((resolve) => {
      if (this.closed || this.writableFinished) return resolve()
      this.once('close', resolve)
      // With unread output it never closes, and the reader may be waiting for this promise.
      this.once('finish', () => systemClock.afterMicrotasks(resolve))
    })
    const onTimeout = (): unknown =>
      this.destroy(new MuxError('MUX_TIMEOUT', `the mux did not close in ${timeout} ms (timeout)`))
    const timer = timeout > 0 ? systemClock.after(timeout, onTimeout).keepAlive() : undefined
    void this.#closed.then(() => {
      timer?.stop()
      if (callback) nextTick(() => guard(callback, this.#listenerError))
    })
    return this.#closed
  }

  setTimeout(milliseconds: number, callback?: () => void): this {
    checkTimeout(milliseconds)
    if (callback) this.once('timeout', callback)
    if (this.destroyed) return this
    this.#engine.watch(milliseconds, (error) => {
      // The silence is our own doing.
      if (this.#blocked) return this.#engine.heartbeat.heard()
      this.#fire('timeout')
      this.destroy(error)
    })
    return this
  }

  ping(): Promise<number> {
    return this.#engine.ping()
  }

  stats(): MuxStats {
    return { ...this.#engine.stats(), bytesIn: this.#bytesIn, bytesOut: this.#outlet.bytesOut }
  }

  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (LIFECYCLE_EVENTS.has(event)) return emitGuarded(this, event, args, this.#listenerError)
    if (event !== 'error') return emitForCaller(this, event, args, this.#listenerError)
    // It never throws: a peer can bring it about. An unheard failure stays on `errored`.
    if (args[0] === this.#reported) return false
    this.#reported = this.destroyed ? args[0] : toError(args[0])
    this.destroy(this.#reported as Error)
    return this.listenerCount('error') > 0 && this.#fire('error', args[0])
  }

  override write(
    chunk: unknown,
    encoding?: BufferEncoding | Callback,
    callback?: Callback,
  ): boolean {
    const takesIt =
      this.writableObjectMode || typeof chunk !== 'object' || ArrayBuffer.isView(chunk)
    // Upstream cannot know that the mux has ended by itself, or is on another wire.
    if (takesIt && !this.writableEnded) {
      return super.write(chunk, encoding as BufferEncoding, callback)
    }
    // After the end, a timeout still has to hear the peer, which may be receiving our last bytes.
    if (this.writableEnded) this.#engine.heartbeat.heard()
    else this.#decode(chunk)
    const done = typeof encoding === 'function' ? encoding : callback
    if (done) nextTick(done)
    return true
  }

  override pipe<T extends NodeJS.WritableStream>(destination: T, options?: { end?: boolean }): T {
    this.#checkDestination(destination)
    return super.pipe(destination, options)
  }

  override unpipe(destination?: NodeJS.WritableStream): this {
    // With its reader gone, a mux at the end of a pipe has room for everything.
    nextTick(() => this.#engine.scheduler.resume())
    return super.unpipe(destination)
  }

  override destroy(error?: Error): this {
    if (error && !this.destroyed) this.#engine.sayFarewell(error)
    return super.destroy(error)
  }

  override _read(): void {
    this.#engine.scheduler.resume()
  }

  override _write(chunk: unknown, _encoding: BufferEncoding, callback: Callback): void {
    // Substreams keep views of it, and only a stream can be trusted not to use it again.
    const isBorrowed = !this.#sources.any && !this.#outlet.carrier && !this.writableObjectMode
    this.#decode(isBorrowed ? Buffer.from(chunk as Buffer) : chunk)
    if (this.#engine.congested && !this.destroyed) this.#blocked = callback
    else callback()
  }

  override _final(callback: Callback): void {
    // A listener has ended the mux, and the rest of the chunk comes first.
    if (this.#feeding) return nextTick(() => this.destroyed || this._final(callback))
    this.#engine.finish(this.#outlet.carrier, (truncated) => {
      if (truncated) callback(truncated)
      else this.#outlet.end(callback)
    })
  }

  override _destroy(error: Error | null, callback: Callback): void {
    this.#engine.destroy(error ?? undefined)
    this.#outlet.carrier?.close(this.writableFinished || isMismatch(error))
    // pipeline() takes it for a failure if a mux that has ended by itself closes before its source.
    if (this.writableFinished && !error) this.#sources.afterAll(callback)
    else callback(error)
    this.#unblock(error ?? new MuxError('MUX_CLOSED', 'the mux was destroyed'))
  }

  #host(): Host {
    return {
      accepts: (kind) =>
        kind === 'anonymous'
          ? this.listenerCount('connection') > 0
          : this.listenerCount('substream') > 0 || this.#onSubstream !== undefined,
      opened: (stream) => this.#opened(stream as Substream),
      foreign: (chunk) => this.#fire('foreign', chunk),
      warn: (error) => this.#fire('warning', error),
      listenerError: this.#listenerError,
      tracing: () => hasPacketListener(this),
      trace: (direction, packet) => this.#fire('packet', direction, packet),
      fail: (error) => this.destroy(error),
      done: () => this.writableEnded || this.destroyed || this.end(),
      wantsInput: () => this.#blocked && nextTick(() => this.#unblock()),
    }
  }

  #checkDestination(destination: NodeJS.WritableStream): void {
    const takesOnlyBytes = 'writableObjectMode' in destination && !destination.writableObjectMode
    if (this.readableObjectMode && takesOnlyBytes && !(destination instanceof Mux)) {
      const problem = "a mux with wire: 'object' is piped to a stream that takes only bytes"
      const advice = "Use wire: 'binary' or wire: 'json'"
      // There is no way to say farewell.
      super.destroy(new MuxError('MUX_PROTOCOL', `${problem}. ${advice}`))
    }
  }

  #decode(chunk: unknown): void {
    if (isBytes(chunk)) this.#bytesIn += chunk.length
    this.#engine.receive(chunk)
  }

  #opened(stream: Substream): void {
    const { name } = stream
    if (name === undefined) {
      const abandon = (): void => this.#engine.sealer.abandonIn([stream, stream.meta])
      const onError = ifAllFail(this.listenerCount('connection'), abandon, this.#listenerError)
      return void emitGuarded(this, 'connection', [stream], onError)
    }
    guard(() => this.#onSubstream?.(stream, name), this.#listenerError)
    this.#fire('substream', name, stream)
  }

  #unblock(error?: Error): void {
    const blocked = this.#blocked
    this.#blocked = undefined
    blocked?.(error)
  }

  #fire(event: string, ...args: unknown[]): boolean {
    return emitGuarded(this, event, args, this.#listenerError)
  }
}

function substreamOf(channel: Channel): Substream {
  return channel.stream as Substream
}
