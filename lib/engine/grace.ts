import type { Clock, Timer } from '../clock.js'

/** What a silent peer gets. */
const LEAST = 30_000

/** It also gets the time for up to a window of our bytes at 8 kB/s, and starts again when it talks. */
const SLOWEST_BYTES_PER_MS = 8
const MOST_UNDER_WAY = 1024 * 1024
const LONGEST = 15 * 60_000

/** The time that a peer gets to close its side after ours. Closing first could lose our last bytes. */
export class Grace {
  private readonly clock: Clock
  private readonly onOver: () => void
  private readonly patience: number
  private readonly deadline: number
  private timer: Timer

  constructor(clock: Clock, bytesOut: number, onOver: () => void) {
    this.clock = clock
    this.onOver = onOver
    this.patience = LEAST + Math.min(bytesOut, MOST_UNDER_WAY) / SLOWEST_BYTES_PER_MS
    this.deadline = clock.now() + LONGEST
    this.timer = clock.after(this.patience, onOver)
  }

  heard(): void {
    if (this.clock.now() >= this.deadline) return
    this.timer.stop()
    this.timer = this.clock.after(this.patience, this.onOver)
  }

  stop(): void {
    this.timer.stop()
  }
}
