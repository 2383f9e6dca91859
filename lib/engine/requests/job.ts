import type { Arrival } from '../attachments/sealer.js'
import type { Item } from '../receiving/item.js'

const jobsBySignal = new WeakMap<AbortSignal, Job>()

/** A request of the peer's, from its arrival to its answer. It is also its handler's context. */
export class Job {
  running = false
  /** Its handler no longer counts. */
  settled = false
  /** It runs in a place lent by one of our own requests. */
  lent = false
  /** Its answer comes from another peer. */
  relayed = false
  readonly id: number
  readonly isCallback: boolean
  /** The memory that its payload takes. */
  weight: number
  /** The streams in its payload. */
  readonly arrival: Arrival | undefined
  private controller: AbortController | undefined
  private cancelled: Error | undefined

  constructor(id: number, item: Item) {
    this.id = id
    this.isCallback = item.urgent
    this.weight = item.weight
    this.arrival = item.arrival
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
    if (!this.running) this.arrival?.discard()
  }
}
