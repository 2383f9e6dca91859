import type { Readable, Writable } from 'node:stream'
import { asBuffer } from '../buffers.js'
import type { Timer } from '../clock.js'
import type { Connection, ConnectionListener } from '../connection.js'
import { toError } from '../errors.js'
import { systemClock } from '../platform/system-clock.js'
import { sidesOf, turnOffNagle } from '../streams/sides.js'
import type { Transport } from '../types/mux.js'

/** How long input is still read after a separate writable side has gone. */
const LAST_WORDS = 100

/** Anything that `connect` takes, as a connection. */
export class TransportConnection implements Connection<unknown> {
  readonly #readable: Readable
  readonly #writable: Writable
  #listener: ConnectionListener<unknown> | undefined
  #ending = false
  #lastWords: Timer | undefined

  /** Throws a TypeError if it is given no transport. */
  constructor(transport: Transport) {
    const [readable, writable] = sidesOf(transport)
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
      systemClock.nextTick(() => close(readable.errored))
    }
  }

  write(chunks: readonly Uint8Array[]): void {
    const writable = this.#writable
    if (!this.#isWritable) return
    if (chunks.length === 1) return void writable.write(asBuffer(chunks[0]))
    writable.cork()
    for (const chunk of chunks) writable.write(asBuffer(chunk))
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
        this.#lastWords ??= systemClock.after(LAST_WORDS, () => this.#close(error))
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
