import { Buffer, nextTurn } from '#platform'
import type { Callback } from '../callback.js'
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
  #inputOpen = true
  #step: Step | undefined
  #burst = 0

  constructor() {
    super({ allowHalfOpen: false })
  }

  /** How many of the `available` bytes the next message carries. */
  protected abstract portion(available: number): number

  /** Whether a message can go now, later, or never. */
  protected abstract outlook(): 'room' | 'wait' | 'gone'

  protected abstract transmit(bytes: Uint8Array): void

  /** Whether bytes that were transmitted may yet be read. The write waits for a `retry` if so. */
  protected get borrowsBytes(): boolean {
    return false
  }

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
  protected endInput(clean: boolean, error?: Error): void {
    if (!this.#inputOpen) return
    this.#inputOpen = false
    if (clean) this.push(null)
    else this.closeOnceRead(error)
    // With nothing left to read, the stream closes even if it has no reader.
    if (this.allRead) this.read(0)
  }

  #send(bytes: Buffer, callback: Callback): void {
    let offset = 0
    this.attempt(() => {
      while (offset < bytes.length) {
        const outlook = this.outlook()
        if (outlook === 'wait') return false
        if (outlook === 'gone') {
          this.dropWrite(callback)
          return true
        }
        const length = this.portion(bytes.length - offset)
        const message = length === bytes.length ? bytes : bytes.subarray(offset, offset + length)
        offset += length
        this.transmit(message)
      }
      if (this.borrowsBytes) return false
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
}
