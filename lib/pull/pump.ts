import { ignore } from '../callback.js'
import { guard } from '../guard.js'
import type { PullEnd, PullRead, Termination } from './types.js'

interface Destination<T> {
  /** Returns whether it wants another value now. If not, call `resume` when it does. */
  put(value: T): boolean
  /** The source has ended or failed. Called at most once, and not after `abort`. */
  ended(reason: Termination): void
  /** The source has thrown or rejected, so it may never answer. */
  broke(this: void, error: unknown): void
}

/** The sink's half of the protocol: one ask at a time, and no request after the end or an abort. */
export class Pump<T> {
  readonly #read: PullRead<T>
  readonly #destination: Destination<T>
  #wanted = false
  #asking = false
  #looping = false
  #done = false

  constructor(read: PullRead<T>, destination: Destination<T>) {
    this.#read = read
    this.#destination = destination
  }

  resume(): void {
    this.#wanted = true
    this.#run()
  }

  abort(reason: Termination): void {
    if (this.#done) return
    this.#done = true
    guard(() => this.#read(reason, ignore), this.#destination.broke)
  }

  /** A loop, so that a source that answers at once does not grow the stack. */
  #run(): void {
    if (this.#looping) return
    this.#looping = true
    while (this.#wanted && !this.#asking && !this.#done) {
      this.#asking = true
      guard(() => this.#read(null, this.#answered), this.#destination.broke)
    }
    this.#looping = false
  }

  readonly #answered = (end: PullEnd, value?: T): void => {
    if (this.#done) return
    if (end) {
      this.#done = true
      return this.#destination.ended(end)
    }
    // `put` may call `resume`, and still return false.
    this.#wanted = false
    if (this.#destination.put(value as T)) this.#wanted = true
    this.#asking = false
    this.#run()
  }
}
