/** A `Clock` whose time passes only in `advance`. Ticks and turns are timers of no length. */
export class FakeClock {
  #now = 0
  /** Earliest first. */
  #timers = []

  now() {
    return this.#now
  }

  after(milliseconds, task) {
    const timers = this.#timers
    const timer = {
      at: this.#now + milliseconds,
      task,
      stop: () => void (timer.task = undefined),
      keepAlive: () => timer,
    }
    timers.splice(timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer)
    return timer
  }

  nextTick(task) {
    this.after(0, task)
  }

  nextTurn(task) {
    this.after(0, task)
  }

  advance(milliseconds) {
    const end = this.#now + milliseconds
    while (this.#timers[0]?.at <= end) {
      const { at, task } = this.#timers.shift()
      this.#now = at
      task?.()
    }
    this.#now = end
  }
}
