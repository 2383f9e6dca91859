import type { Callback } from '../callback.js'
import { transportClosed } from '../errors.js'
import { guard, throwUncaught } from '../guard.js'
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
  #ending = false
  #isCut = false
  #wanted = true
  /** What came while the reader was behind. It is joined, so that no byte costs an object. */
  #backlog: Collector | undefined
  /** The peer's end follows the backlog. */
  #endDue = false

  constructor(host: StreamHost) {
    super({ allowHalfOpen: false })
    this.#host = host
  }

  get connected(): boolean {
    return this.#host.isConnected()
  }

  deliver(bytes: Uint8Array): void {
    if (bytes.length === 0) return
    if (!this.#wanted) return (this.#backlog ??= new Collector()).add(bytes)
    this.#wanted = this.offer(bytes)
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
    const callback = this.#takeWaiting()
    if (callback) guard(() => callback(error), throwUncaught)
  }

  announce(event: 'connect' | 'disconnect' | 'reconnect' | 'retry', ...args: unknown[]): void {
    this.emit(event, ...args)
  }

  /** Closes before its time. A reader that has begun first gets what has been acknowledged. */
  cut(error?: Error): void {
    if (this.readableFlowing === null || this.allRead) return void this.destroy(error)
    this.#isCut = true
    this.closeOnceRead(error)
    // The reader may be waiting for its own write, as one that is piped back does.
    const write = this.#ending ? undefined : this.#takeWaiting()
    if (write) this.dropWrite(write)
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
    if (this.#isCut) return this.dropWrite(callback)
    this.#waiting = callback
    this.#host.write(writes.map(({ chunk }) => chunk))
  }

  override _final(callback: Callback): void {
    this.#ending = true
    this.#waiting = callback
    this.#host.end()
  }

  override _destroy(error: Error | null, callback: Callback): void {
    this.#backlog = undefined
    this.#host.destroyed()
    callback(error)
    this.proceed(error ?? transportClosed())
  }

  #takeWaiting(): Callback | undefined {
    const callback = this.#waiting
    this.#waiting = undefined
    return callback
  }
}
