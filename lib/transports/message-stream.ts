import { Buffer, nextTurn } from '#platform'
import type { Callback } from '../callback.js'
import { transportClosed } from '../errors.js'
import { Cuttable } from './cuttable.js'

/** What is left of a write or of the end. Returns false if it has to wait for a `retry`. */
type Step = () => boolean

/** Writes wait for a turn after this many bytes, a small one counting as `LEAST_WRITE`. */
const BURST = 4 * 1024 * 1024
const LEAST_WRITE = 1024

/**
 * What byte streams over sockets and ports share: writes that are cut into messages and wait for
 * room, and input that stays readable after the connection has gone.
 */
export abstract class MessageStream extends Cuttable {
  readonly #largestMessage: number
  #inputOpen = true
  #step: Step | undefined
  #burst = 0

  constructor(largestMessage: number) {
    super({ allowHalfOpen: false })
    this.#largestMessage = largestMessage
  }

  /** Whether a message can go now, later, or never. */
  protected abstract outlook(): 'room' | 'wait' | 'gone'

  protected abstract transmit(bytes: Uint8Array): void

  protected get inputOpen(): boolean {
    return this.#inputOpen
  }

  /** Carries on with the write, or the end, that is waiting. */
  retry(): void {
    const step = this.#step
    this.#step = undefined
    if (step) this.attempt(step)
  }

  override _write(chunk: Buffer, _encoding: BufferEncoding, callback: Callback): void {
    this.#send(chunk, callback)
  }

  override _writev(writes: { chunk: Buffer }[], callback: Callback): void {
    this.#send(Buffer.concat(writes.map(({ chunk }) => chunk)), callback)
  }

  protected attempt(step: Step): void {
    if (!step()) this.#step = step
  }

  /** A cut closes the stream with no `'end'`, once what arrived before it has been read. */
  protected endInput(clean: boolean): void {
    if (!this.#inputOpen) return
    this.#inputOpen = false
    if (clean) this.push(null)
    else this.closeOnceRead()
    // With nothing left to read, the stream closes even if it has no reader.
    if (this.allRead) this.read(0)
  }

  #send(bytes: Buffer, callback: Callback): void {
    const largest = this.#largestMessage
    let offset = 0
    this.attempt(() => {
      for (; offset < bytes.length; offset += largest) {
        const outlook = this.outlook()
        if (outlook === 'wait') return false
        if (outlook === 'gone') {
          this.#drop(callback)
          return true
        }
        this.transmit(bytes.length <= largest ? bytes : bytes.subarray(offset, offset + largest))
      }
      this.#sent(bytes.length, callback)
      return true
    })
  }

  /**
   * A socket that has just broken may swallow writes while it still looks open. Unless they pause,
   * an endless source would never let its close be heard.
   */
  #sent(length: number, callback: Callback): void {
    this.#burst += Math.max(length, LEAST_WRITE)
    if (this.#burst < BURST) return callback()
    this.#burst = 0
    nextTurn(callback)
  }

  /**
   * A write that crosses the peer's close is no error, which would discard unread input. It takes
   * a turn, or an endless source would keep the stream from ever closing.
   */
  #drop(callback: Callback): void {
    nextTurn(() => {
      if (this.destroyed) callback(this.errored ?? transportClosed())
      else callback()
    })
  }
}
