import type { Clock, Timer } from '../../clock.js'
import type { Connection } from '../../connection.js'
import { hasCode } from '../../errors.js'
import { guard, type OnError } from '../../guard.js'
import { binaryWire } from '../../wire/binary/index.js'
import type { ForeignStreams } from '../attachments/foreign.js'
import { Engine } from '../engine.js'
import type { Host } from '../host.js'
import { completeSettings, type Options } from '../settings.js'
import type { Stream, StreamOptions } from '../stream.js'
import { Link } from '../topology/link.js'
import { BareStream } from './stream.js'

/** How long the peer gets to close its side after ours. Closing first could lose our last bytes. */
const LINGER = 30_000

const LINK = { wire: binaryWire, circular: true, keepOpen: true, objectMode: true }

export interface BareOptions extends Omit<Options, 'wire' | 'circular' | 'echo'> {
  readonly clock: Clock
  readonly foreignStreams?: ForeignStreams
  /** Gets each substream, whichever end opens it. Without it, a named one waits to be asked for. */
  readonly onStream?: (stream: Stream) => unknown
  readonly onWarning?: (error: Error) => unknown
  readonly onListenerError: OnError
  /** Runs once, when the mux has ended or failed. */
  readonly onClose?: (error: Error | undefined) => unknown
}

/** One end of a link on the binary wire, with no stream class: an engine, tied to a connection. */
export class BareMux {
  readonly engine: Engine
  /** More may still come from the peer. */
  hasInput = true
  private readonly connection: Connection
  private readonly options: BareOptions
  /** The chunk that is being read, and those that a listener has made the connection deliver. */
  private readonly arrived: Uint8Array[] = []
  private state: 'open' | 'finishing' | 'closed' = 'open'
  private paused = false
  private linger: Timer | undefined

  constructor(connection: Connection, options: BareOptions) {
    const { clock, foreignStreams } = options
    const settings = completeSettings({ ...LINK, ...options, keepOpen: options.keepOpen ?? true })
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
        write: (chunks) => connection.write(chunks as Uint8Array[]),
      },
    })
    this.engine.watch(settings.timeout, (error) => {
      if (this.paused) this.engine.heartbeat.heard()
      else this.destroy(error)
    })
    connection.listen({
      data: (bytes) => this.receive(bytes),
      drain: () => this.engine.scheduler.resume(),
      end: () => this.inputEnded(),
      close: (_how, error) => this.connectionClosed(error),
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
    if (error && this.state !== 'closed') this.engine.sayFarewell(error)
    this.linger?.stop()
    this.connection.destroy()
    this.closed(error)
  }

  private host(): Host {
    const { onStream, onWarning, onListenerError } = this.options
    return {
      listenerError: onListenerError,
      accepts: () => onStream !== undefined,
      opened: (stream) => guard(() => onStream?.(stream), onListenerError),
      warn: (error) => guard(() => onWarning?.(error), onListenerError),
      fail: (error) => this.destroy(error),
      done: () => this.finish(),
      wantsInput: () => this.setPaused(false),
      foreign() {},
      tracing: () => false,
      trace() {},
    }
  }

  private receive(bytes: Uint8Array): void {
    const { arrived, engine } = this
    if (this.state === 'closed' || arrived.push(bytes) > 1) return
    for (const chunk of arrived) engine.receive(chunk)
    arrived.length = 0
    if (engine.congested) this.setPaused(true)
  }

  private setPaused(paused: boolean): void {
    if (paused === this.paused) return
    this.paused = paused
    if (paused) this.connection.pause()
    else this.connection.resume()
  }

  private inputEnded(): void {
    this.hasInput = false
    // It may have come within a call of ours, which has to return first.
    this.engine.clock.nextTick(() => this.finish())
  }

  private connectionClosed(error: Error | undefined): void {
    this.linger?.stop()
    // A reset after the end is harmless, but a failed resume says that our last bytes are lost.
    if (error && (this.hasInput || hasCode(error, 'MUX_RESUME_FAILED'))) this.destroy(error)
    else this.inputEnded()
  }

  private finish(): void {
    const { engine, connection } = this
    if (this.state === 'closed' || (this.state === 'finishing' && this.hasInput)) return
    this.state = 'finishing'
    engine.finish(this, (truncated) => {
      if (truncated) return this.destroy(truncated)
      if (this.hasInput) this.linger = engine.clock.after(LINGER, () => connection.destroy())
      this.setPaused(false)
      connection.end()
      this.closed(undefined)
    })
  }

  private closed(error: Error | undefined): void {
    if (this.state === 'closed') return
    const { onClose, onListenerError } = this.options
    this.state = 'closed'
    this.engine.destroy(error)
    guard(() => onClose?.(error), onListenerError)
  }
}
