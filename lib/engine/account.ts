/** Counts the bytes that a mux holds in one direction, against `maxBuffered`. */
export class Budget {
  used = 0
  /** How many substreams hold any of them. Only the outgoing budget counts this. */
  holders = 0
  private readonly limit: number
  private readonly evict: () => void

  /** `evict` has to free some bytes. */
  constructor(limit: number, evict: () => void) {
    this.limit = limit
    this.evict = evict
  }

  /** Call it once the new bytes are in place, since their holder may be the one to go. */
  enforce(): void {
    for (let before = Infinity; this.used > this.limit && this.used < before;) {
      before = this.used
      this.evict()
    }
  }
}
