import { Duplex, nextTick, nextTurn } from '#platform'
import type { Callback } from '../callback.js'
import type { Closure, Connection } from '../connection.js'
import { emitGuarded } from '../emit.js'
import { transportClosed } from '../errors.js'
import { guard, throwUncaught } from '../guard.js'
import { compact } from '../values/own-bytes.js'
import { Collector } from '../wire/bytes.js'

/**
 * A connection as a Duplex. A cut closes it with no `'end'`, once its reader has had what arrived.
 * A writer may reuse its buffer after the callback, so this takes only the library's own
 * connections, which need no chunk any more once they have room.
 */
export class ConnectionStream extends Duplex {
  readonly #connection: Connection
  readonly #mostUnread: number
  /** The callback of the write, or of the end, that is under way. */
  #waiting: Callback | undefined
  #ending = false
  #closed = false
  #cut: { readonly error: Error | undefined } | undefined
  #paused = false
  /** What came while the connection was paused. It is joined, so that no byte costs an object. */
  #backlog: Collector | undefined
  /** The peer's end follows the backlog. */
  #endDue = false

  /** The connection is paused at the high-water mark, or at `mostUnread` bytes if that is more. */
  constructor(connection: Connection, mostUnread = 0) {
    super({ allowHalfOpen: false })
    this.#connection = connection
    this.#mostUnread = mostUnread
    connection.listen({
      data: (bytes) => this.#take(bytes),
      drain: () => this.#ending || this.#proceed(),
      end: () => this.#endInput(),
      close: (how, error) => this.#close(how, error),
    })
  }

  protected get allRead(): boolean {
    return this.readableLength === 0 && !this.#backlog
  }

  /**
   * A listener's failure is uncaught, but loses no input. A network must not crash the process, so
   * an unheard `'error'` only stays on `errored`.
   */
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    return emitGuarded(this, event, args, throwUncaught)
  }

  /** After a cut, the read that takes the last of the input destroys the stream. */
  override read(size?: number): unknown {
    const chunk: unknown = super.read(size)
    const cut = this.#cut
    // A reader that wants more than there is would wait for ever.
    if (cut && (this.allRead || (chunk === null && size))) nextTick(() => this.destroy(cut.error))
    return chunk
  }

  override _read(): void {
    if (!this.#paused) return
    const backlog = this.#backlog
    this.#backlog = undefined
    this.#paused = backlog !== undefined && !this.#offer(backlog.bytes)
    if (this.#endDue) this.#endInput()
    else if (!this.#paused) this.#connection.resume()
  }

  override _write(chunk: Uint8Array, _encoding: string, callback: Callback): void {
    this.#send([chunk], callback)
  }

  override _writev(writes: { chunk: Uint8Array }[], callback: Callback): void {
    const chunks = writes.map(({ chunk }) => chunk)
    this.#send(chunks, callback)
  }

  override _final(callback: Callback): void {
    this.#ending = true
    this.#waiting = callback
    this.#connection.end(() => this.#proceed())
  }

  override _destroy(error: Error | null, callback: Callback): void {
    this.#backlog = undefined
    this.#connection.destroy()
    callback(error)
    const waiting = this.#takeWaiting()
    if (waiting) this.abandon(waiting, error ?? transportClosed())
  }

  /** Fails the write or the end that was under way when the stream was destroyed. */
  protected abandon(callback: Callback, _error: Error): void {
    this.#dropWrite(callback)
  }

  /** Closes the stream before its time, once it has been read. */
  protected cut(error: Error | undefined): void {
    this.#cut = { error }
    // With nothing left to read, the stream closes even if it has no reader.
    if (this.allRead) this.read(0)
  }

  #take(bytes: Uint8Array): void {
    if (bytes.length === 0) return
    if (this.#paused) return (this.#backlog ??= new Collector()).add(bytes)
    if (this.#offer(bytes)) return
    this.#paused = true
    this.#connection.pause()
  }

  /** Returns whether more is wanted. Bytes that have to wait do not keep a larger buffer alive. */
  #offer(bytes: Uint8Array): boolean {
    const waits = !this.readableFlowing || this.readableLength > 0
    return this.push(waits ? compact(bytes) : bytes) || this.readableLength < this.#mostUnread
  }

  #endInput(): void {
    this.#endDue = this.#backlog !== undefined
    if (this.#endDue) return
    this.push(null)
    // With nothing left to read, the stream ends even if it has no reader, as a socket does.
    if (this.readableLength === 0) this.read(0)
  }

  #send(chunks: Uint8Array[], callback: Callback): void {
    if (this.#closed) return this.#dropWrite(callback)
    this.#waiting = callback
    this.#connection.write(chunks)
    if (this.#connection.hasRoom) this.#proceed()
  }

  #proceed(): void {
    const callback = this.#takeWaiting()
    if (callback) guard(callback, throwUncaught)
  }

  #close(how: Closure, error: Error | undefined): void {
    this.#closed = true
    if (how === 'failed') return void this.destroy(error)
    if (how === 'cut') this.cut(error)
    // The reader may be waiting for its own write, as one that is piped back does.
    const write = this.#ending ? undefined : this.#takeWaiting()
    if (write) this.#dropWrite(write)
  }

  /**
   * A write that crosses the peer's close is no error, which would discard unread input. It takes
   * a turn, or an endless source would keep the stream from ever closing.
   */
  #dropWrite(callback: Callback): void {
    nextTurn(() => {
      if (this.destroyed) callback(this.errored ?? transportClosed())
      else callback()
    })
  }

  #takeWaiting(): Callback | undefined {
    const callback = this.#waiting
    this.#waiting = undefined
    return callback
  }
}
