import type { Clock } from '../../clock.js'
import { guard, throwUncaught } from '../../guard.js'

/** In milliseconds, however slow the last round was. */
const LONGEST_WAIT = 10

const byClock = new WeakMap<Clock, Linger>()

/**
 * A broadcast costs a system call for each receiver, far more than its bytes do. So broadcasts wait
 * while each turn of the event loop brings more, but no longer than the last round of flushes took.
 */
export class Linger {
  /** A broadcast has been queued in this turn, so more may follow. */
  busy = false
  private readonly clock: Clock
  private readonly flushes: (() => void)[] = []
  private deadline = 0
  private lastRound = 0

  private constructor(clock: Clock) {
    this.clock = clock
  }

  /** All the muxes on one clock share their rounds. */
  static of(clock: Clock): Linger {
    const linger = byClock.get(clock) ?? new Linger(clock)
    byClock.set(clock, linger)
    return linger
  }

  /** Calls `flush` in the next round. */
  add(flush: () => void): void {
    if (this.flushes.push(flush) > 1) return
    this.deadline = this.clock.now() + Math.min(this.lastRound, LONGEST_WAIT)
    this.clock.nextTurn(this.turn)
  }

  private readonly turn = (): void => {
    const start = this.clock.now()
    const waitsOn = this.busy && start < this.deadline
    this.busy = false
    if (waitsOn) return this.clock.nextTurn(this.turn)
    for (const flush of this.flushes.splice(0)) guard(flush, throwUncaught)
    this.lastRound = this.clock.now() - start
  }
}
