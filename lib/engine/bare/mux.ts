import { checkTimeout, type Clock } from '../../clock.js'
import type { Connection } from '../../connection.js'
import { hasCode } from '../../errors.js'
import { guard, type OnError } from '../../guard.js'
import { binaryWire } from '../../wire/binary/index.js'
import { isMismatch } from '../../wire/mismatch.js'
import type { ForeignStreams } from '../attachments/foreign.js'
import { Engine } from '../engine.js'
import { Grace } from '../grace.js'
import type { Host } from '../host.js'
import { completeSettings, mergeOptions, type Options } from '../settings.js'
import type { Stream, StreamOptions } from '../stream.js'
import { Link } from '../topology/link.js'
import { BareStream } from './stream.js'

const LINK = { wire: binaryWire, circular: true, keepOpen: true, objectMode: true }

/** These are for chains, other wires or a Duplex. */
type Unused = 'wire' | 'circular' | 'echo' | 'highWaterMark' | 'unexpectedFinishError'

export interface BareOptions extends Omit<Options, Unused> {
  readonly clock: Clock
  readonly foreignStreams?: ForeignStreams
  /** Gets each substream, whichever end opens it. Without it, a named one waits to be asked for. */
  readonly onStream?: (stream: Stream) => unknown
  readonly onWarning?: (error: Error) => unknown
  readonly onListenerError: OnError
  readonly explain?: Host['explain']
  /** Runs once, when the mux has failed, or has ended and its last bytes have left. */
  readonly onClose?: (error: Error | undefined) => unknown
}

/** One end of a link on the binary wire, with no stream class: an engine, tied to a connection. */
export class BareMux {
  readonly engine: Engine
  /** More may still come from the peer. */
  hasInput = true
  private readonly connection: Connection
  private readonly options: BareOptions
  /** The chunk that is being read, and those that wait for it. */
  private readonly arrived: Uint8Array[] = []
  /** It starts true, which gives the caller of the constructor time to listen. */
  private reading = true
  private closed = false
  private paused = false
  private isConnected = true
  private bytesOut = 0
  private grace: Grace | undefined

  constructor(connection: Connection, options: BareOptions) {
    const { clock, foreignStreams } = options
    const settings = completeSettings({ ...LINK, ...mergeOptions(options) })
    checkTimeout(settings.timeout)
    this.connection = connection
    this.options = options
    this.engine = new Engine({
      settings,
      clock,
      foreignStreams,
      topology: Link,
      createFace: BareStream.createFace,
      host: this.host(),
      outlet: {
        gathers: true,
        isRead: true,
        get hasRoom() {
          return connection.hasRoom
        },
        write: (chunks) => this.write(chunks as Uint8Array[]),
      },
    })
    this.engine.watch(settings.timeout, (error) => {
      if (this.paused) this.engine.heartbeat.heard()
      else this.destroy(error)
    })
    clock.nextTick(() => this.read())
    // The connection may call from within a call of ours, which has to return before the mux stops.
    connection.listen({
      data: (bytes) => this.receive(bytes),
      drain: () => this.engine.scheduler.resume(),
      end: () => clock.nextTick(() => this.inputEnded()),
      close: (_how, error) => clock.nextTick(() => this.connectionClosed(error)),
    })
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

  private host(): Host {
    const { onStream, onWarning, onListenerError, explain } = this.options
    return {
      listenerError: onListenerError,
      accepts: () => onStream !== undefined,
      opened: (stream) => guard(() => onStream?.(stream), onListenerError),
      warn: (error) => guard(() => onWarning?.(error), onListenerError),
      explain,
      fail: (error) => this.destroy(error),
      done: () => this.finish(),
      wantsInput: () => this.paused && this.engine.clock.nextTick(() => this.setPaused(false)),
      foreign() {},
      tracing: () => false,
      trace() {},
    }
  }

  private write(chunks: Uint8Array[]): void {
    for (const chunk of chunks) this.bytesOut += chunk.length
    if (chunks.length > 0) this.connection.write(chunks)
  }

  /** Takes the connection's input, and any that was read from it before the mux was made. */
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

  private inputEnded(): void {
    this.hasInput = false
    this.finish()
  }

  private connectionClosed(error: Error | undefined): void {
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
    const { clock, onClose, onListenerError } = this.options
    this.closed = true
    this.engine.destroy(error)
    clock.nextTick(() => guard(() => onClose?.(error), onListenerError))
  }
}
