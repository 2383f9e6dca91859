import { LONGEST_DELAY, type Clock } from '../clock.js'
import type { Stream } from '../engine/stream.js'

/** An event may grow this many times over for free. Spelling out keys does that to ordinary ones. */
const FREE_GROWTH = 4

/**
 * Slows a client whose events grow in the hub. Its link sends an object's keys once, but each event
 * that is published spells them out, so a trickle could otherwise flood every subscriber.
 */
export class Pacer {
  private readonly clock: Clock
  /** Bytes of growth for each millisecond. */
  private readonly rate: number
  /** When all the growth so far will have been paid for. */
  private paidAt = 0

  /** It allows half of `maxBacklog` a second. */
  constructor(clock: Clock, maxBacklog: number) {
    this.clock = clock
    this.rate = Math.max(maxBacklog, 1) / 2000
  }

  /** In milliseconds. A quarter of a second's worth is let through at once. */
  get delay(): number {
    return this.paidAt === 0 ? 0 : Math.max(this.paidAt - this.clock.now() - 250, 0)
  }

  charge(sizeIn: number, sizeOut: number): void {
    const growth = sizeOut - FREE_GROWTH * sizeIn
    if (growth > 0) this.paidAt = Math.max(this.paidAt, this.clock.now()) + growth / this.rate
  }

  /** Resolves once `delay` has passed, or `stream` has closed. */
  wait(stream: Stream): Promise<void> {
    return new Promise((resolve) => {
      const stop = (): void => {
        timer.stop()
        stream.off('close', stop)
        resolve()
      }
      const timer = this.clock.after(Math.min(this.delay, LONGEST_DELAY), stop)
      stream.on('close', stop)
    })
  }
}
