import type { Clock, Timer } from '../clock.js'
import { turnOffNagle, type Connection, type ConnectionListener } from '../connection.js'
import { toError } from '../errors.js'
import { bytesOf } from '../platform/native.js'

/** What Node's streams have in common, stated here so that nothing has to import them. */
interface NodeStream {
  readonly destroyed: boolean
  on(event: string, listener: (value: unknown) => void): this
  destroy(): unknown
}

export interface NodeReadable extends NodeStream {
  readonly readableEnded: boolean
  readonly errored: Error | null
  pause(): unknown
  resume(): unknown
}

export interface NodeWritable extends NodeStream {
  readonly writableNeedDrain: boolean
  readonly writableEnded: boolean
  readonly writableFinished: boolean
  write(chunk: Uint8Array): boolean
  cork(): void
  uncork(): void
  end(callback?: () => void): unknown
}

/** How long input is still read after a separate writable side has gone. */
const LAST_WORDS = 100

/** A connection over two Node streams, which may be one and the same. */
export class StreamConnection implements Connection<unknown> {
  readonly #readable: NodeReadable
  readonly #writable: NodeWritable
  readonly #clock: Clock
  readonly #asBytes: (bytes: Uint8Array) => Uint8Array
  #listener: ConnectionListener<unknown> | undefined
  #ending = false
  #lastWords: Timer | undefined

  /** `asBytes` gives chunks the class that the writable side is to get. */
  constructor(
    readable: NodeReadable,
    writable: NodeWritable,
    clock: Clock,
    asBytes: (bytes: Uint8Array) => Uint8Array = bytesOf,
  ) {
    this.#clock = clock
    this.#asBytes = asBytes
    this.#readable = readable
    this.#writable = writable
  }

  get hasRoom(): boolean {
    return !this.#writable.writableNeedDrain
  }

  get #isWritable(): boolean {
    return !this.#writable.writableEnded && !this.#writable.destroyed
  }

  listen(listener: ConnectionListener<unknown>): void {
    const readable = this.#readable
    const writable = this.#writable
    const close = (error?: unknown): void => this.#close(error)
    this.#listener = listener
    turnOffNagle(readable, writable)
    readable.on('data', (chunk: unknown) => this.#listener?.data(chunk))
    readable.on('end', () => this.#listener?.end()).on('error', close)
    writable.on('drain', () => this.#listener?.drain())
    if ((writable as object) === readable) readable.on('close', close)
    else this.#watchSides()
    readable.resume()
    if (readable.destroyed || readable.readableEnded) {
      this.#clock.nextTick(() => close(readable.errored))
    }
  }

  write(chunks: readonly Uint8Array[]): void {
    const writable = this.#writable
    if (!this.#isWritable) return
    if (chunks.length === 1) return void writable.write(this.#asBytes(chunks[0]))
    writable.cork()
    for (const chunk of chunks) writable.write(this.#asBytes(chunk))
    writable.uncork()
  }

  end(onSent?: () => void): void {
    this.#ending = true
    this.#lastWords?.stop()
    if (this.#isWritable) this.#writable.end(onSent)
  }

  destroy(): void {
    this.#listener = undefined
    this.#lastWords?.stop()
    this.#readable.destroy()
    this.#writable.destroy()
  }

  pause(): void {
    this.#readable.pause()
  }

  resume(): void {
    this.#readable.resume()
  }

  /** A side that closes after its end leaves the other to finish. */
  #watchSides(): void {
    const readable = this.#readable
    const writable = this.#writable
    const outputGone = (error?: unknown): void => {
      if (!this.#listener) return
      if (readable.destroyed) this.#close(error)
      else if (!this.#ending) {
        this.#lastWords ??= this.#clock.after(LAST_WORDS, () => this.#close(error))
      }
    }
    writable.on('error', outputGone).on('close', outputGone)
    readable.on('close', () => {
      if (!readable.readableEnded || writable.destroyed) this.#close()
    })
  }

  #close(cause?: unknown): void {
    const listener = this.#listener
    // A socket's 'close' comes with a boolean.
    const error = typeof cause === 'object' && cause !== null ? toError(cause) : undefined
    const ended = !error && this.#readable.readableEnded && this.#writable.writableFinished
    this.destroy()
    listener?.close(ended ? 'ended' : 'cut', error)
  }
}
