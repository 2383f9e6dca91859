import { ignore } from '../callback.js'
import type { Connection, ConnectionListener } from '../connection.js'
import { toError } from '../errors.js'

/** A write waits while this many bytes are with the writer. */
const HIGH_WATER = 512 * 1024

/** A connection over a pair of Web streams, such as a WebTransport stream. */
export class WebConnection implements Connection<unknown> {
  readonly #reader: ReadableStreamDefaultReader<unknown>
  readonly #writer: WritableStreamDefaultWriter<unknown>
  #listener: ConnectionListener<unknown> | undefined
  #unwritten = 0
  #isEnding = false
  #openSides = 2
  /** Set while it is paused. */
  #pause: { readonly over: Promise<void>; readonly end: () => void } | undefined

  constructor(readable: ReadableStream<unknown>, writable: WritableStream<unknown>) {
    this.#reader = readable.getReader()
    this.#writer = writable.getWriter()
  }

  get hasRoom(): boolean {
    return this.#unwritten < HIGH_WATER
  }

  listen(listener: ConnectionListener<unknown>): void {
    this.#listener = listener
    const cut = (error: unknown): void => this.#close('cut', toError(error))
    for (const side of [this.#read(), this.#writer.closed]) {
      side.then(() => --this.#openSides === 0 && this.#close('ended'), cut)
    }
  }

  write(chunks: readonly Uint8Array[]): void {
    if (this.#isEnding) return
    for (const chunk of chunks) {
      const { length } = chunk
      this.#unwritten += length
      // A copy, since a byte stream takes a chunk's whole buffer away.
      this.#writer.write(new Uint8Array(chunk)).then(() => this.#written(length), ignore)
    }
  }

  end(onSent?: () => void): void {
    if (!this.#isEnding) this.#writer.close().then(onSent, ignore)
    this.#isEnding = true
  }

  destroy(): void {
    this.#listener = undefined
    this.#isEnding = true
    this.#reader.cancel().catch(ignore)
    this.#writer.abort().catch(ignore)
  }

  pause(): void {
    let end = ignore
    this.#pause ??= { over: new Promise((resolve) => (end = resolve)), end }
  }

  resume(): void {
    this.#pause?.end()
    this.#pause = undefined
  }

  async #read(): Promise<void> {
    for (let next = await this.#reader.read(); !next.done; next = await this.#reader.read()) {
      this.#listener?.data(next.value)
      if (this.#pause) await this.#pause.over
    }
    this.#listener?.end()
  }

  #written(length: number): void {
    const hadRoom = this.hasRoom
    this.#unwritten -= length
    if (!hadRoom && this.hasRoom) this.#listener?.drain()
  }

  #close(how: 'ended' | 'cut', error?: Error): void {
    const listener = this.#listener
    this.destroy()
    listener?.close(how, error)
  }
}
