import { nextTick } from '#platform'

const resolved = Promise.resolve()

/** Runs `task` once code that awaits what just happened has had its turn, with no timer. */
export function afterMicrotasks(task: () => void): void {
  // On Node a promise is much cheaper than queueMicrotask.
  void resolved.then(() => nextTick(task))
}

/** `afterMicrotasks` for many items at the price of one. */
export class Batch<T> {
  private readonly handle: (item: T) => void
  private items: T[] | undefined

  /** `handle` must not throw. */
  constructor(handle: (item: T) => void) {
    this.handle = handle
  }

  add(item: T): void {
    if (this.items) return void this.items.push(item)
    const items = (this.items = [item])
    void resolved.then(() => {
      this.items = undefined
      nextTick(() => items.forEach(this.handle))
    })
  }
}

export type Timer = ReturnType<typeof setTimeout>

/** Keeps a timer from holding the process open. Browsers' timers never do. */
export function unref(timer: Timer): Timer {
  if (typeof timer === 'object') timer.unref()
  return timer
}

/** Timers take any longer delay to mean "now". */
export const LONGEST_DELAY = 2 ** 31 - 1

export function checkTimeout(timeout: number): void {
  if (!(timeout >= 0))
    throw new RangeError(`timeout must be 0 or more milliseconds, not ${timeout}`)
}

/** A `timeout` of 0 is never. */
export function startTimeout(timeout: number, task: () => void): Timer | undefined {
  return timeout > 0 && timeout <= LONGEST_DELAY ? setTimeout(task, timeout) : undefined
}
