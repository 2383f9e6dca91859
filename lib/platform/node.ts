// All that the library needs from its host. The `#platform` import picks this file on Node.
// Jest's jsdom has no global setImmediate.
import { setImmediate } from 'node:timers'

export { Buffer } from 'node:buffer'
export { EventEmitter } from 'node:events'
export { Duplex, Readable, Writable } from 'node:stream'

/** Runs `task` once the current synchronous work is done. */
export function nextTick(task: () => void): void {
  process.nextTick(task)
}

/** Runs `task` after timers and I/O have had a turn. */
export function nextTurn(task: () => void): void {
  setImmediate(task)
}
