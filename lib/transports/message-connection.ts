import { ignore } from '../callback.js'
import type { Clock } from '../clock.js'
import type { Closure, Connection, ConnectionListener } from '../connection.js'
import { Collector } from '../wire/bytes.js'

/** Writes wait for a turn after this many bytes, a small one counting as `LEAST_WRITE`. */
const BURST = 4 * 1024 * 1024
const LEAST_WRITE = 1024

/** What sockets and ports share: writes that are cut into messages and wait for room. */
export abstract class MessageConnection implements Connection {
  protected readonly clock: Clock
  protected inputOpen = true
  #listener: ConnectionListener | undefined
  readonly #unsent: Uint8Array[] = []
  #hasRoom = true
  #sending = false
  #burst = 0
  #resting = false
  #ending = false
  /** Set while the end waits to be sent. */
  #onSent: (() => void) | undefined
  #destroyed = false

  constructor(clock: Clock) {
    this.clock = clock
  }

  abstract pause(): void
  abstract resume(): void

  /** Begins to listen, and greets the peer. */
  protected abstract start(): void

  /** How many of the `available` bytes the next message carries. */
  protected abstract portion(available: number): number

  /** Whether a message can go now, later, or never. */
  protected abstract outlook(): 'room' | 'wait' | 'gone'

  protected abstract transmit(bytes: Uint8Array): void

  /** Sends the end. Returns false if that has to wait for a `retry`. */
  protected abstract transmitEnd(onSent: () => void): boolean

  /** Lets go of the socket or port. It tells the peer, unless the connection has closed already. */
  protected abstract abort(): void

  /** Whether bytes that were transmitted may yet be read. There is no room until a `retry` if so. */
  protected get borrowsBytes(): boolean {
    return false
  }

  get hasRoom(): boolean {
    return this.#hasRoom
  }

  listen(listener: ConnectionListener): void {
    this.#listener = listener
    this.start()
  }

  write(chunks: readonly Uint8Array[]): void {
    if (this.#ending) return
    const bytes = chunks.length === 1 ? chunks[0] : join(chunks)
    if (bytes.length > 0) this.#unsent.push(bytes)
    this.#burst += Math.max(bytes.length, LEAST_WRITE)
    if (this.#burst >= BURST) this.#rest()
    this.retry()
  }

  end(onSent = ignore): void {
    if (this.#ending) return
    this.#ending = true
    this.#onSent = onSent
    this.retry()
  }

  destroy(): void {
    if (this.#destroyed) return
    this.#destroyed = true
    this.#listener = undefined
    this.abort()
  }

  fail(error: Error): void {
    this.#close('failed', error)
  }

  /** Carries on with the writes, or the end, that are waiting. */
  retry(): void {
    if (this.#sending) return
    const hadRoom = this.#hasRoom
    this.#sending = true
    this.#hasRoom = this.#sendAll() && !this.#resting && !this.borrowsBytes
    this.#sending = false
    if (!this.#hasRoom) return
    const onSent = this.#onSent
    this.#onSent = undefined
    if (onSent && !this.transmitEnd(onSent)) this.#onSent = onSent
    if (!hadRoom) this.#listener?.drain()
  }

  protected deliver(bytes: Uint8Array): void {
    this.#listener?.data(bytes)
  }

  protected endInput(): void {
    if (!this.inputOpen) return
    this.inputOpen = false
    this.#listener?.end()
  }

  /** Nothing more will cross, either way. `error` says why it was cut, if that is known. */
  protected closed(clean: boolean, error?: Error): void {
    if (clean) this.endInput()
    this.retry()
    this.#close(this.inputOpen ? 'cut' : 'ended', error)
  }

  #close(how: Closure, error: Error | undefined): void {
    const listener = this.#listener
    this.destroy()
    listener?.close(how, error)
  }

  /** Returns whether nothing is left. */
  #sendAll(): boolean {
    const unsent = this.#unsent
    while (unsent.length > 0) {
      const outlook = this.outlook()
      if (outlook === 'wait') return false
      if (outlook === 'gone') {
        unsent.length = 0
        this.#rest()
        break
      }
      const [bytes] = unsent
      const length = this.portion(bytes.length)
      if (length < bytes.length) unsent[0] = bytes.subarray(length)
      // Unlike `shift`, this frees the list's memory, which an idle connection would keep.
      else if (unsent.length === 1) unsent.length = 0
      else unsent.shift()
      this.transmit(length === bytes.length ? bytes : bytes.subarray(0, length))
    }
    return true
  }

  /**
   * A socket that has just broken may swallow writes while it still looks open. Unless they pause,
   * an endless source would never let its close be heard.
   */
  #rest(): void {
    this.#burst = 0
    if (this.#resting) return
    this.#resting = true
    this.clock.nextTurn(() => {
      this.#resting = false
      this.retry()
    })
  }
}

function join(chunks: readonly Uint8Array[]): Uint8Array {
  const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0)
  const whole = new Collector(length, true)
  for (const chunk of chunks) whole.add(chunk)
  return whole.bytes
}
