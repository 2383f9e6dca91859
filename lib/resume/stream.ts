import { nextTick } from '#platform'
import { ignore, type Callback } from '../callback.js'
import { transportClosed } from '../errors.js'
import { Cuttable } from '../transports/cuttable.js'
import { Collector } from '../wire/bytes.js'

/** What the application does to the stream. A write or an end waits for `proceed`. */
interface StreamHost {
  isConnected(): boolean
  write(chunks: Uint8Array[]): void
  end(): void
  /** The reader has had all that was delivered. */
  caughtUp(): void
  /** It was behind, and has asked for more. */
  wantsMore(): void
  destroyed(): void
}

/** The Duplex that the application holds. types.ts documents it. */
export class SessionStream extends Cuttable {
  readonly #host: StreamHost
  #waiting: Callback | undefined
  #wanted = true
  /** What came while the reader was behind. It is joined, so that no byte costs an object. */
  #backlog: Collector | undefined
  /** The peer's end follows the backlog. */
  #endDue = false

  constructor(host: StreamHost) {
    super({ allowHalfOpen: false })
    this.#host = host
    // A network must not crash the process. An unheard failure stays on `errored`.
    this.on('error', ignore)
  }

  get connected(): boolean {
    return this.#host.isConnected()
  }

  deliver(bytes: Uint8Array): void {
    if (bytes.length === 0) return
    if (!this.#wanted) return (this.#backlog ??= new Collector()).add(bytes)
    shielded(() => (this.#wanted = this.push(bytes)))
    if (this.#wanted) this.#host.caughtUp()
  }

  deliverEnd(): void {
    this.#endDue = this.#backlog !== undefined
    if (this.#endDue) return
    this.push(null)
    // With nothing left to read, the stream ends even if it has no reader, as a socket does.
    if (this.readableLength === 0) this.read(0)
  }

  /** Lets the waiting write, or the end, call back. */
  proceed(error?: Error): void {
    const callback = this.#waiting
    this.#waiting = undefined
    if (callback) shielded(() => callback(error))
  }

  announce(event: 'connect' | 'disconnect' | 'reconnect' | 'retry', ...args: unknown[]): void {
    shielded(() => this.emit(event, ...args))
  }

  /** Closes before its time. A reader that has begun first gets what has been acknowledged. */
  cut(error?: Error): void {
    if (this.readableFlowing === null || this.allRead) this.destroy(error)
    else this.closeOnceRead(error)
  }

  protected override get allRead(): boolean {
    return super.allRead && !this.#backlog
  }

  override _read(): void {
    const backlog = this.#backlog
    const wasBehind = !this.#wanted
    this.#backlog = undefined
    this.#wanted = true
    if (backlog) this.deliver(backlog.bytes)
    else this.#host.caughtUp()
    if (this.#endDue) this.deliverEnd()
    else if (wasBehind) this.#host.wantsMore()
  }

  override _writev(writes: { chunk: Uint8Array }[], callback: Callback): void {
    this.#waiting = callback
    this.#host.write(writes.map(({ chunk }) => chunk))
  }

  override _final(callback: Callback): void {
    this.#waiting = callback
    this.#host.end()
  }

  override _destroy(error: Error | null, callback: Callback): void {
    this.#backlog = undefined
    this.#host.destroyed()
    callback(error)
    this.proceed(error ?? transportClosed())
  }
}

/** Runs the application's code. What it throws is uncaught, but skips no frame. */
export function shielded(task: () => unknown): void {
  try {
    task()
  } catch (error) {
    nextTick(() => {
      throw error
    })
  }
}
