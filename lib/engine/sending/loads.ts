import type { Clock } from '../../clock.js'
import type { Loading } from '../../values/blobs.js'
import { LazySet } from '../table.js'

/** The messages whose Blobs are being read, since a mux that ends has to wait for them. */
export class Loads {
  private readonly clock: Clock
  private readonly waiting = new LazySet<object>()
  private onIdle: (() => void) | undefined

  constructor(clock: Clock) {
    this.clock = clock
  }

  get busy(): boolean {
    return this.waiting.size > 0
  }

  /** `task` gets the reason if a Blob could not be read. */
  after(owner: object, loading: Loading, task: (error: Error | undefined) => void): void {
    this.waiting.add(owner)
    void loading.then((error) => {
      this.forget(owner)
      task(error)
    })
  }

  /** Its message will not be sent. */
  forget(owner: object): void {
    this.waiting.delete(owner)
    if (this.busy || !this.onIdle) return
    this.clock.nextTick(this.onIdle)
    this.onIdle = undefined
  }

  whenIdle(task: () => void): void {
    this.onIdle = task
  }
}
