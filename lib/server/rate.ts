import type { Clock } from '../clock.js'

/** How far ahead of the rate a client may be, in milliseconds. */
const BURST = 1000

/** Counts one client's messages against `maxRate`. */
export class Rate {
  private readonly clock: Clock
  /** The milliseconds that each message costs. */
  private readonly cost: number
  /** When those so far will have been paid for. */
  private paidAt = -Infinity
  private wait: Promise<void> | undefined

  constructor(clock: Clock, maxRate: number) {
    this.clock = clock
    this.cost = 1000 / maxRate
  }

  /** Counts a message. Returns a promise if the next has to wait. */
  count(): Promise<void> | undefined {
    if (this.cost === 0) return undefined
    const now = this.clock.now()
    this.paidAt = Math.max(this.paidAt, now - BURST) + this.cost
    if (this.paidAt + this.cost <= now) return undefined
    return (this.wait ??= new Promise((resolve) => this.awaitTurn(resolve)))
  }

  /** Messages that were under way may have added to the debt meanwhile. */
  private awaitTurn(resolve: () => void): void {
    const delay = this.paidAt + this.cost - this.clock.now()
    if (delay > 0) return void this.clock.after(delay, () => this.awaitTurn(resolve))
    this.clock.microtask(() => {
      this.wait = undefined
      resolve()
    })
  }
}
