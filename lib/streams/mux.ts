import { Buffer, Duplex, nextTick } from '#platform'
import type { Callback } from '../callback.js'
import { MuxError, protocolError, toError } from '../errors.js'
import { unexpectedError, unexpectedFinish } from '../errors.js'
import { emitForCaller, emitGuarded, reportListenerError } from '../emit.js'
import { guard, ifAllFail } from '../guard.js'
import { isBytes } from '../realm.js'
import type { CloseOptions, MuxStats } from '../types/mux.js'
import type { SubstreamOptions } from '../types/substream.js'
import { isMismatch } from '../wire/mismatch.js'
import { afterMicrotasks, checkTimeout, startTimeout } from '../engine/defer.js'
import { Engine, type Shell } from '../engine/engine.js'
import type { Settings } from '../engine/settings.js'
import { MuxOutlet, type Carrier } from './outlet.js'
import { failIfRefused } from './readers.js'
import { Sources } from './sources.js'
import { hasPacketListener } from './stream-state.js'
import type { Substream } from './substream.js'

export type OnSubstream = (substream: Substream, name: string) => void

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
  #endCheckDue = false
  #reported: unknown
  #bytesIn = 0
  readonly #listenerError = (error: unknown): void => {
    if (!failIfRefused(error)) reportListenerError(this, error)
  }

  constructor(settings: Settings, onSubstream?: OnSubstream) {
    super({ objectMode: settings.wire.objects, highWaterMark: settings.highWaterMark })
    this.id = settings.id
    this.#onSubstream = onSubstream
    this.#engine = new Engine(settings, this.#shell(settings))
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
    return this.#engine.opener.named(name, options).stream
  }

  createStream(meta?: unknown, options: SubstreamOptions = {}): Substream {
    return this.#engine.opener.anonymous(meta, 'duplex', options).stream
  }

  createReadStream(meta?: unknown, options: SubstreamOptions = {}): Substream {
    return this.#engine.opener.anonymous(meta, 'readable', options).stream
  }

  createWriteStream(meta?: unknown, options: SubstreamOptions = {}): Substream {
    return this.#engine.opener.anonymous(meta, 'writable', options).stream
  }

  channel(options: SubstreamOptions = {}): Substream {
    return this.#engine.opener.attached({ options }).stream
  }

  intercept(name: string, listener: (substream: Substream) => void): () => void {
    return this.#engine.reception.intercept(name, listener)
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
      this.once('finish', () => afterMicrotasks(resolve))
    })
    this.#progress()
    const timer = startTimeout(timeout, () => {
      this.destroy(new MuxError('MUX_TIMEOUT', `the mux did not close in ${timeout} ms (timeout)`))
    })
    void this.#closed.then(() => {
      clearTimeout(timer)
      if (callback) nextTick(() => guard(callback, this.#listenerError))
    })
    return this.#closed
  }

  setTimeout(milliseconds: number, callback?: () => void): this {
    checkTimeout(milliseconds)
    if (callback) this.once('timeout', callback)
    if (this.destroyed) return this
    const { heartbeat } = this.#engine
    heartbeat.watch(milliseconds, () => {
      // The silence is our own doing.
      if (this.#blocked) return heartbeat.heard()
      this.#fire('timeout')
      this.destroy(
        new MuxError('MUX_TIMEOUT', `the peer was silent for ${milliseconds} ms (timeout)`),
      )
    })
    return this
  }

  ping(): Promise<number> {
    const { heartbeat, scheduler, settings } = this.#engine
    if (scheduler.closed) return Promise.reject(new MuxError('MUX_CLOSED', 'the mux has ended'))
    if (settings.linked) return heartbeat.ping()
    const problem = 'no answer can come in a chain; a ping needs a link (circular)'
    return Promise.reject(new MuxError('MUX_REFUSED', problem))
  }

  stats(): MuxStats {
    const { registry, scheduler, incoming, outgoing } = this.#engine
    let requests = 0
    for (const channel of registry.channels) requests += channel.pendingRequests
    return {
      substreams: registry.channels.size,
      requests,
      bufferedIn: incoming.used,
      bufferedOut: outgoing.used + scheduler.controlBacklog,
      bytesIn: this.#bytesIn,
      bytesOut: this.#outlet.bytesOut,
    }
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
    if (error && !this.destroyed && !this.#engine.scheduler.closed) this.#sayFarewell(error)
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
    const engine = this.#engine
    // If the peer of a link has gone, its substreams have to hear that at once.
    const isCut = engine.settings.linked && this.#outlet.carrier?.hasInput === false
    if (engine.loads.busy && !isCut) {
      return engine.loads.whenIdle(() => this.destroyed || this._final(callback))
    }
    // A packet is not broken just because we stop listening in the middle of it.
    const truncated = this.#outlet.carrier?.hasInput ? undefined : this.#finishInput()
    engine.finish(unexpectedFinish(truncated))
    if (truncated) return callback(truncated)
    this.#outlet.end(callback)
  }

  override _destroy(error: Error | null, callback: Callback): void {
    const engine = this.#engine
    engine.sever(error ? unexpectedError(error) : unexpectedFinish())
    engine.heartbeat.stop()
    this.#outlet.carrier?.close(this.writableFinished || isMismatch(error))
    // pipeline() takes it for a failure if a mux that has ended by itself closes before its source.
    if (this.writableFinished && !error) this.#sources.afterAll(callback)
    else callback(error)
    this.#unblock(error ?? new MuxError('MUX_CLOSED', 'the mux was destroyed'))
  }

  #shell(settings: Settings): Shell {
    const outlet = this.#outlet
    const forward = (chunk: unknown, size: number): void =>
      this.#engine.scheduler.relay(chunk, size)
    return {
      outlet,
      get forwarding() {
        return !settings.circular && outlet.isRead
      },
      forward,
      foreign: (chunk, size) => {
        const passes = !settings.circular && (settings.wire.objects || isBytes(chunk))
        if (!passes) this.#fire('foreign', chunk)
        else if (outlet.isRead) forward(chunk, size)
      },
      hears: (event) =>
        this.listenerCount(event) > 0 || (event === 'substream' && this.#onSubstream !== undefined),
      tracing: () => hasPacketListener(this),
      opened: (stream) => this.#opened(stream),
      warn: (error) => this.#fire('warning', error),
      listenerError: this.#listenerError,
      trace: (direction, packet) => this.#fire('packet', direction, packet),
      fail: (error) => this.destroy(error),
      progress: () => this.#progress(),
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
    const { decoder, heartbeat, scheduler, settings } = this.#engine
    heartbeat.heard()
    if (isBytes(chunk)) this.#bytesIn += chunk.length
    heartbeat.acknowledge(sizeOf(chunk))
    this.#outlet.mayBeTail = !settings.circular
    // What was sent before the chunk came goes out before it does.
    if (!settings.circular) scheduler.flushNow()
    try {
      decoder.write(chunk)
    } catch (error) {
      this.destroy(error instanceof MuxError ? error : protocolError(toError(error).message, error))
    }
  }

  #finishInput(): Error | undefined {
    try {
      this.#engine.decoder.end()
      return undefined
    } catch (error) {
      return toError(error)
    }
  }

  /** Tells what the end of the output would not. */
  #sayFarewell(error: Error): void {
    const engine = this.#engine
    // Any packet of ours shows the peer that the wires differ.
    if (isMismatch(error)) engine.heartbeat.probe()
    // A pipe does not pass on a failure.
    else if (!engine.settings.linked) engine.farewell(unexpectedError(error))
    else return
    engine.scheduler.flushControls()
  }

  #opened(stream: Substream): void {
    const { name } = stream
    if (name === undefined) {
      const abandon = (): void => this.#engine.attachments.abandonIn([stream, stream.meta])
      const onError = ifAllFail(this.listenerCount('connection'), abandon, this.#listenerError)
      return void emitGuarded(this, 'connection', [stream], onError)
    }
    guard(() => this.#onSubstream?.(stream, name), this.#listenerError)
    this.#fire('substream', name, stream)
  }

  #progress(): void {
    if (this.#blocked && !this.#engine.congested) nextTick(() => this.#unblock())
    if (this.#engine.registry.closing) this.#engine.looseEnds.check()
    if (this.#endCheckDue || !this.#isDone()) return
    this.#endCheckDue = true
    // The code that ended the last substream may be about to open another.
    afterMicrotasks(() => {
      this.#endCheckDue = false
      if (this.#isDone()) this.end()
    })
  }

  #isDone(): boolean {
    const { registry, settings } = this.#engine
    const wantsEnd = registry.closing || (registry.everOpened && !settings.keepOpen)
    return wantsEnd && registry.idle && !this.writableEnded && !this.destroyed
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

/** A record on the object wire has no size, so it counts as a middling one. */
function sizeOf(chunk: unknown): number {
  return isBytes(chunk) ? chunk.length : 512
}
