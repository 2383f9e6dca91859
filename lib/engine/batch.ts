import type { Clock } from '../clock.js'

/** `afterMicrotasks` for many items at the price of one. */
export class Batch<T> {
  private readonly clock: Clock
  private readonly handle: (item: T) => void
  private items: T[] | undefined

  /** `handle` must not throw. */
  constructor(clock: Clock, handle: (item: T) => void) {
    this.clock = clock
    this.handle = handle
  }

  add(item: T): void {
    if (this.items) return void this.items.push(item)
    const items = (this.items = [item])
    this.clock.microtask(() => {
      this.items = undefined
      this.clock.nextTick(() => items.forEach(this.handle))
    })
  }
}
