import { systemClock } from '../../platform/system-clock.js'

const TICKS_PER_TIMEOUT = 4

/** Well within the timeout of a peer that has the same one. */
const TICKS_PER_KEEP_ALIVE = 2

interface Watched {
  /** Running totals. */
  stats(): { bytesIn: number; bytesOut: number }
  /** Whether the input is held up by our own readers, so that its silence means nothing. */
  stalled(): boolean
  tick(): void
  keepAlive(): void
  timeout(): void
}

/**
 * Unlike the engine's heartbeat, it speaks up when we are quiet, not when the peer is: nothing on
 * this wire gets an answer. Returns a function that stops it.
 */
export function keepAlive(timeout: number, watched: Watched): () => void {
  let before = watched.stats()
  let silent = 0
  let quiet = 0
  const timer = systemClock.every(timeout / TICKS_PER_TIMEOUT, tick)
  const stop = (): void => timer.stop()

  function tick(): void {
    const now = watched.stats()
    silent = now.bytesIn > before.bytesIn || watched.stalled() ? 1 : silent + 1
    quiet = now.bytesOut > before.bytesOut ? 1 : quiet + 1
    before = now
    if (silent > TICKS_PER_TIMEOUT) {
      stop()
      watched.tick()
      return watched.timeout()
    }
    if (quiet >= TICKS_PER_KEEP_ALIVE) watched.keepAlive()
    watched.tick()
  }

  return stop
}
