import type { Loading } from '../values/blobs.js'

/** Counts the messages whose Blobs are being read, since a mux that ends has to wait for them. */
export class Loads {
  private count = 0
  private onIdle: (() => void) | undefined

  get busy(): boolean {
    return this.count > 0
  }

  /** `task` gets the reason if a Blob could not be read. */
  after(loading: Loading, task: (error: Error | undefined) => void): void {
    this.count++
    void loading.then((error) => {
      this.count--
      task(error)
      const { onIdle } = this
      if (this.busy) return
      this.onIdle = undefined
      onIdle?.()
    })
  }

  whenIdle(task: () => void): void {
    this.onIdle = task
  }
}
