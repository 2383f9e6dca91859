import { checkTimeout, type Clock } from '../../clock.js'
import type { Closure, Connection, ConnectionListener } from '../../connection.js'
import { hasCode } from '../../errors.js'
import { guard, type OnError } from '../../guard.js'
import { binaryWire } from '../../wire/binary/index.js'
import { isMismatch } from '../../wire/mismatch.js'
import type { ForeignStreams } from '../attachments/foreign.js'
import { Engine } from '../engine.js'
import { Grace } from '../grace.js'
import type { Host } from '../host.js'
import type { Outlet } from '../sending/scheduler.js'
import { completeSettings, mergeOptions, type Options, type Settings } from '../settings.js'
import type { Stream, StreamOptions } from '../stream.js'
import { Link } from '../topology/link.js'
import { BareStream } from './stream.js'

const LINK = { wire: binaryWire, circular: true, keepOpen: true, objectMode: true }

/** These are for chains, other wires or a Duplex. */
type Unused = 'wire' | 'circular' | 'echo' | 'highWaterMark' | 'unexpectedFinishError'

export interface BareOptions extends Omit<Options, Unused> {
  readonly clock: Clock
  readonly foreignStreams?: ForeignStreams
}

/** Who hears from a mux. */
export interface BareListener {
  /** Gets each substream, whichever end opens it. Without it, a named one waits to be asked for. */
  onStream?(stream: Stream): unknown
  onWarning?(error: Error): unknown
  readonly onListenerError: OnError
  explain?(cause: Error): Error
  /** Runs once, when the mux has failed, or has ended and its last bytes have left. */
  onClose?(error: Error | undefined): unknown
}

/** A server gives all its muxes the same options, and they share what follows from them. */
const completed = new WeakMap<BareOptions, Settings>()

function settingsFrom(options: BareOptions): Settings {
  const settings = completed.get(options) ?? completeSettings({ ...LINK, ...mergeOptions(options) })
  checkTimeout(settings.timeout)
  completed.set(options, settings)
  return settings
}

/** One end of a link on the binary wire, with no stream class: an engine, tied to a connection. */
export class BareMux implements Host, Outlet {
  readonly engine: Engine
  readonly listenerError: OnError
  /** More may still come from the peer. */
  hasInput = true
  private readonly connection: Connection
  private readonly listener: BareListener
  /** The chunk that is being read, and those that wait for it. */
  private readonly arrived: Uint8Array[] = []
  /** It starts true, which gives the caller of the constructor time to listen. */
  private reading = true
  private closed = false
  private paused = false
  private isConnected = true
  private bytesOut = 0
  private grace: Grace | undefined

  constructor(connection: Connection, options: BareOptions, listener: BareListener) {
    const { clock, foreignStreams } = options
    const settings = settingsFrom(options)
    this.connection = connection
    this.listener = listener
    this.listenerError = listener.onListenerError
    this.engine = new Engine({
      settings,
      clock,
      foreignStreams,
      topology: Link,
      createFace: BareStream.createFace,
      host: this,
      outlet: this,
    })
    this.engine.watch(settings.timeout, (error) => {
      if (this.paused) this.engine.heartbeat.heard()
      else this.destroy(error)
    })
    clock.nextTick(() => this.read())
    connection.listen(new Input(this))
  }

  substream(name: string, options: StreamOptions = {}): Stream {
    return this.engine.opener.named(name, options).stream
  }

  /** A stream that is to be sent in a message. */
  channel(options: StreamOptions = {}): Stream {
    return this.engine.opener.attached({ options }).stream
  }

  intercept(name: string, listener: (stream: Stream) => unknown): () => void {
    return this.engine.reception.intercept(name, listener)
  }

  /** Takes no new substreams, and ends once the open ones are finished. */
  close(): void {
    this.engine.close()
  }

  destroy(error?: Error): void {
    if (this.closed) return
    if (error) this.engine.sayFarewell(error)
    this.stop(error)
    // A peer on another wire has to get the farewell.
    if (!isMismatch(error)) return this.connection.destroy()
    this.connection.end()
    this.awaitPeer()
  }

  // As the engine's host

  accepts(): boolean {
    return this.listener.onStream !== undefined
  }

  opened(stream: Stream): void {
    guard(() => this.listener.onStream?.(stream), this.listenerError)
  }

  warn(error: Error): void {
    guard(() => this.listener.onWarning?.(error), this.listenerError)
  }

  explain(cause: Error): Error {
    return this.listener.explain?.(cause) ?? cause
  }

  fail(error: Error): void {
    this.destroy(error)
  }

  done(): void {
    this.finish()
  }

  wantsInput(): void {
    if (this.paused) this.engine.clock.nextTick(() => this.setPaused(false))
  }

  foreign(): void {}

  tracing(): boolean {
    return false
  }

  trace(): void {}

  // As its outlet

  get gathers(): boolean {
    return true
  }

  get isRead(): boolean {
    return true
  }

  get hasRoom(): boolean {
    return this.connection.hasRoom
  }

  write(chunks: Uint8Array[]): void {
    for (const chunk of chunks) this.bytesOut += chunk.length
    if (chunks.length > 0) this.connection.write(chunks)
  }

  // What the connection reports

  /** Takes its input, and any that was read from it before the mux was made. */
  receive(bytes: Uint8Array): void {
    if (this.engine.scheduler.closed) {
      // The peer is alive, and may be receiving our last bytes.
      this.engine.heartbeat.heard()
      return this.grace?.heard()
    }
    this.arrived.push(bytes)
    if (!this.reading) this.read()
  }

  private read(): void {
    const { arrived, engine } = this
    this.reading = true
    for (const chunk of arrived) if (!engine.scheduler.closed) engine.receive(chunk)
    arrived.length = 0
    this.reading = false
    if (engine.congested && !engine.scheduler.closed) this.setPaused(true)
  }

  private setPaused(paused: boolean): void {
    if (paused === this.paused) return
    this.paused = paused
    if (paused) this.connection.pause()
    else this.connection.resume()
  }

  inputEnded(): void {
    this.hasInput = false
    this.finish()
  }

  connectionClosed(error: Error | undefined): void {
    this.isConnected = false
    this.grace?.stop()
    const hasEnded = this.engine.scheduler.closed
    // A reset after the end is harmless, but a failed resume says that our last bytes are lost.
    if (error && (!hasEnded || hasCode(error, 'MUX_RESUME_FAILED'))) this.destroy(error)
    else if (hasEnded) this.stop(undefined)
    else this.inputEnded()
  }

  private finish(): void {
    const { engine, connection } = this
    if (engine.scheduler.closed) return
    engine.finish(this, (truncated) => {
      if (truncated) return this.destroy(truncated)
      if (!this.isConnected) return this.stop(undefined)
      this.setPaused(false)
      connection.end(() => {
        if (!this.closed) this.awaitPeer()
        this.stop(undefined)
      })
    })
  }

  private awaitPeer(): void {
    if (!this.hasInput || !this.isConnected) return
    this.grace = new Grace(this.engine.clock, this.bytesOut, () => this.connection.destroy())
  }

  private stop(error: Error | undefined): void {
    if (this.closed) return
    this.closed = true
    this.engine.destroy(error)
    this.engine.clock.nextTick(() =>
      guard(() => this.listener.onClose?.(error), this.listenerError),
    )
  }
}

/** The connection may call from within a call of ours, which has to return before the mux stops. */
class Input implements ConnectionListener {
  private readonly mux: BareMux

  constructor(mux: BareMux) {
    this.mux = mux
  }

  data(bytes: Uint8Array): void {
    this.mux.receive(bytes)
  }

  drain(): void {
    this.mux.engine.scheduler.resume()
  }

  end(): void {
    this.mux.engine.clock.nextTick(() => this.mux.inputEnded())
  }

  close(_how: Closure, error?: Error): void {
    this.mux.engine.clock.nextTick(() => this.mux.connectionClosed(error))
  }
}
