// The `#ticks` import picks this file on Node, and browser-ticks.ts elsewhere.

// Jest's jsdom has no global setImmediate.
import { setImmediate } from 'node:timers'

/** Runs `task` once the current synchronous work is done. */
export function nextTick(task: () => void): void {
  process.nextTick(task)
}

/** Runs `task` after timers and I/O have had a turn. */
export function nextTurn(task: () => void): void {
  setImmediate(task)
}
