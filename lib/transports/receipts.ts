// A socket hides how far its bytes have got, so a receiver sends a receipt for every so many. They
// show a sender how fast the link is, and wake it in a hidden tab, whose timers hardly run. They
// also say when it may close: a closing WebSocket is cut after 20 or 30 seconds, whatever is left.

import type { Clock, Timer } from '../clock.js'

/** The message that makes it this many gets a receipt. At 8 kB/s they take 16 seconds. */
const BYTES_PER_RECEIPT = 128 * 1024
/** How long the close waits for each receipt. */
const PATIENCE = 30_000

/** Counts the data both ways, against the receipts for it. */
export class Receipts {
  readonly #clock: Clock
  /** Bytes since the last message that called for a receipt, each way. */
  #arrived = 0
  #sent = 0
  #due = 0
  /** The bytes that each outstanding receipt will confirm. */
  #outstanding: number[] = []
  #inUse = true
  #lastRate = 0
  #lastAt = 0
  #waiting: (() => void) | undefined
  #timer: Timer | undefined

  constructor(clock: Clock) {
    this.#clock = clock
  }

  /** The bytes confirmed in about the last second. Undefined if the peer does not say. */
  get rate(): number | undefined {
    if (!this.#inUse) return undefined
    return this.#lastRate * Math.exp((this.#lastAt - this.#clock.now()) / 1000)
  }

  arrived(length: number): void {
    this.#arrived += length
    if (this.#arrived < BYTES_PER_RECEIPT) return
    this.#arrived = 0
    this.#due++
  }

  /** Whether a receipt is due. It then counts as sent. */
  takeDue(): boolean {
    if (!this.#inUse || this.#due === 0) return false
    this.#due--
    return true
  }

  sent(length: number): void {
    this.#sent += length
    if (this.#sent < BYTES_PER_RECEIPT || !this.#inUse) return
    this.#outstanding.push(this.#sent)
    this.#sent = 0
  }

  heard(): void {
    this.#lastRate = (this.rate ?? 0) + (this.#outstanding.shift() ?? 0)
    this.#lastAt = this.#clock.now()
    if (this.#waiting) this.afterLast(this.#waiting)
  }

  /** The peer sends none, or no more. It gets none either: they could reset it as it closes. */
  expectNone(): void {
    this.#inUse = false
    if (this.#waiting) this.afterLast(this.#waiting)
  }

  /** Runs `task` once no receipt is outstanding. */
  afterLast(task: () => void): void {
    const waits = this.#inUse && this.#outstanding.length > 0
    this.#timer?.stop()
    this.#waiting = waits ? task : undefined
    if (waits) this.#timer = this.#clock.after(PATIENCE, () => this.expectNone()).keepAlive()
    else task()
  }
}
