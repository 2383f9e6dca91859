import { nextTurn } from '#platform'
import { runAll } from '../../platform/run-all.js'

// A broadcast costs a system call for each receiver, far more than its bytes do. So broadcasts wait
// while each turn of the event loop brings more, but no longer than the last round of flushes took.

/** In milliseconds, however slow the last round was. */
const LONGEST_WAIT = 10

const flushes: (() => void)[] = []
let busy = false
let deadline = 0
let lastRound = 0

/** A broadcast has been queued, so more may follow. */
export function noteBroadcast(): void {
  busy = true
}

/** Calls `flush` in the next round, which all muxes share. */
export function linger(flush: () => void): void {
  if (flushes.push(flush) > 1) return
  deadline = performance.now() + Math.min(lastRound, LONGEST_WAIT)
  nextTurn(turn)
}

function turn(): void {
  const start = performance.now()
  const waitsOn = busy && start < deadline
  busy = false
  if (waitsOn) return nextTurn(turn)
  runAll(flushes.splice(0))
  lastRound = performance.now() - start
}
