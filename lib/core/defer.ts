import { nextTick } from '#platform'

/** Runs `task` once code that awaits what just happened has had its turn, with no timer. */
export function afterMicrotasks(task: () => void): void {
  queueMicrotask(() => nextTick(task))
}

/** Keeps a timer from holding the process open. Browsers' timers never do. */
export function unref(timer: ReturnType<typeof setTimeout>): ReturnType<typeof setTimeout> {
  if (typeof timer === 'object') timer.unref()
  return timer
}

/** Timers take any longer delay to mean "now". */
export const LONGEST_DELAY = 2 ** 31 - 1
