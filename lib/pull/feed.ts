import { guard } from '../guard.js'
import type { PullCallback, PullSource, Termination } from './types.js'

interface Supply<T> {
  /** The next value, or `null` if there is none yet. Call `serve` when that may have changed. */
  take(): T | null
  /** The sink wants no more. Called at most once, and not after `end`. */
  aborted(reason: Termination): void
  /** The sink has thrown or rejected, so it may never ask again. */
  broke(this: void, error: unknown): void
}

/** The source's half of the protocol: each request is answered once, and in order. */
export class Feed<T> {
  readonly #supply: Supply<T>
  readonly #requests: PullCallback<T>[] = []
  #ended: Termination | undefined
  #serving = false

  constructor(supply: Supply<T>) {
    this.#supply = supply
  }

  readonly source: PullSource<T> = (abort, callback) => {
    if (callback) this.#requests.push(callback)
    if (abort && !this.#ended) {
      this.#ended = abort
      this.#supply.aborted(abort)
    }
    this.serve()
  }

  /** Gives this answer to every request from now on. The first reason stands. */
  end(reason: Termination): void {
    this.#ended ??= reason
    this.serve()
  }

  /** A loop, so that a sink that asks again from its callback does not grow the stack. */
  serve(): void {
    if (this.#serving) return
    this.#serving = true
    try {
      while (this.#requests.length > 0) {
        const value = this.#ended ? null : this.#supply.take()
        if (this.#ended) this.#answer(this.#ended)
        else if (value === null) return
        else this.#answer(null, value)
      }
    } finally {
      this.#serving = false
    }
  }

  #answer(...answer: Parameters<PullCallback<T>>): void {
    const callback = this.#requests.shift()
    guard(() => callback?.(...answer), this.#supply.broke)
  }
}
