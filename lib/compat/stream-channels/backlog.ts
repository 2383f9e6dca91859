import { nextTick } from '#platform'
import type { Callback } from '../../callback.js'

/**
 * The incoming channels whose readers are far behind. The engine stops the input only for open
 * ones, so a peer that closed each channel after one large frame would never be slowed.
 */
export class Backlog {
  private readonly behind = new Set<object>()
  private waiting: Callback | undefined

  get stalled(): boolean {
    return this.behind.size > 0
  }

  note(channel: object, isBehind: boolean): void {
    if (isBehind) this.behind.add(channel)
    else if (this.behind.delete(channel) && !this.stalled) this.clear()
  }

  /** Takes the callback of the mux's write, of which there is one at a time. */
  wait(callback: Callback): void {
    if (this.stalled) this.waiting = callback
    else callback()
  }

  clear(error?: Error): void {
    const { waiting } = this
    this.behind.clear()
    this.waiting = undefined
    // Not at once: the next chunk would be decoded in the middle of a delivery.
    if (waiting) nextTick(() => waiting(error))
  }
}
