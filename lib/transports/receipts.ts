// A socket hides how far its bytes have got, so a receiver sends a receipt for every so many. They
// show a sender how fast the link is, and wake it in a hidden tab, whose timers hardly run. They
// also say when it may close: a closing WebSocket is cut after 20 or 30 seconds, whatever is left.

/** At 8 kB/s these take 16 seconds. */
const BYTES_PER_RECEIPT = 128 * 1024
/** How long the close waits for each receipt. */
const PATIENCE = 30_000

/** Counts the data both ways, against the receipts for it. */
export class Receipts {
  #owed = 0
  #unconfirmed = 0
  #inUse = true
  #lastRate = 0
  #lastAt = 0
  #waiting: (() => void) | undefined
  #timer: ReturnType<typeof setTimeout> | undefined

  /** The bytes confirmed in about the last second. Undefined if the peer does not say. */
  get rate(): number | undefined {
    if (!this.#inUse) return undefined
    return this.#lastRate * Math.exp((this.#lastAt - performance.now()) / 1000)
  }

  arrived(length: number): void {
    this.#owed += length
  }

  /** Whether a receipt is due. It then counts as sent. */
  takeDue(): boolean {
    if (!this.#inUse || this.#owed < BYTES_PER_RECEIPT) return false
    this.#owed -= BYTES_PER_RECEIPT
    return true
  }

  sent(length: number): void {
    this.#unconfirmed += length
  }

  heard(): void {
    this.#lastRate = (this.rate ?? 0) + BYTES_PER_RECEIPT
    this.#lastAt = performance.now()
    this.#unconfirmed -= BYTES_PER_RECEIPT
    if (this.#waiting) this.afterLast(this.#waiting)
  }

  /** The peer sends none, or no more. It gets none either: they could reset it as it closes. */
  expectNone(): void {
    this.#inUse = false
    if (this.#waiting) this.afterLast(this.#waiting)
  }

  /** Runs `task` once no receipt is outstanding. */
  afterLast(task: () => void): void {
    const waits = this.#inUse && this.#unconfirmed >= BYTES_PER_RECEIPT
    clearTimeout(this.#timer)
    this.#waiting = waits ? task : undefined
    if (waits) this.#timer = setTimeout(() => this.expectNone(), PATIENCE)
    else task()
  }
}
