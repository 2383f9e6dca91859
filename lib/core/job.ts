import type { Parcel } from './attachments.js'

const jobsBySignal = new WeakMap<AbortSignal, Job>()

/** A request of the peer's, from its arrival to its answer. It is also its handler's context. */
export class Job {
  running = false
  /** It runs in a place lent by one of our own requests. */
  lent = false
  readonly id: number
  private readonly parcel: Parcel | undefined
  private controller: AbortController | undefined
  private cancelled: Error | undefined

  constructor(id: number, parcel: Parcel | undefined) {
    this.id = id
    this.parcel = parcel
  }

  static of(signal: AbortSignal | undefined): Job | undefined {
    return signal && jobsBySignal.get(signal)
  }

  /** An AbortSignal is costly, so it is made only if the handler asks. */
  get signal(): AbortSignal {
    this.controller ??= new AbortController()
    jobsBySignal.set(this.controller.signal, this)
    if (this.cancelled) this.controller.abort(this.cancelled)
    return this.controller.signal
  }

  cancel(reason: Error): void {
    this.cancelled = reason
    this.controller?.abort(reason)
    if (!this.running) this.parcel?.discard()
  }
}
