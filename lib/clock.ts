// Time, as something that is handed in. A test can then run hours of it in a moment.

export interface Timer {
  stop(): void
  /** The process does not exit while it runs. Without this call it may. */
  keepAlive(): this
}

export interface Clock {
  /** In milliseconds, from any start. */
  now(): number
  /** Runs `task` when an `await` of a settled promise would go on. */
  microtask(task: () => void): void
  /** Runs `task` once the current synchronous work is done. */
  nextTick(task: () => void): void
  /** Runs `task` once code that awaits what just happened has had its turn. */
  afterMicrotasks(task: () => void): void
  /** Runs `task` after timers and I/O have had a turn. */
  nextTurn(task: () => void): void
  /** A delay above `LONGEST_DELAY` is never over. */
  after(milliseconds: number, task: () => void): Timer
  every(milliseconds: number, task: () => void): Timer
}

/** A host's timers take any longer delay to mean "now". */
export const LONGEST_DELAY = 2 ** 31 - 1

export function checkTimeout(timeout: number): void {
  if (!(timeout >= 0))
    throw new RangeError(`timeout must be 0 or more milliseconds, not ${timeout}`)
}
