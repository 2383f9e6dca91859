import { LONGEST_DELAY, unref } from '../engine/defer.js'

export type Timer = ReturnType<typeof setTimeout> | undefined

/** A timer that keeps the process alive. With Infinity there is none. */
export function after(milliseconds: number, task: () => void): Timer {
  if (milliseconds === Infinity) return undefined
  return setTimeout(task, Math.min(milliseconds, LONGEST_DELAY))
}

/** One that does not. */
export function quietlyAfter(milliseconds: number, task: () => void): Timer {
  const timer = after(milliseconds, task)
  return timer && unref(timer)
}
