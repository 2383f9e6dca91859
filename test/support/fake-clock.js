/** How many promises in a row may settle one another before `settle` goes on to the next tick. */
const PROMISE_DEPTH = 4

/**
 * A `Clock` whose time passes only when it is told to. Its microtasks are real, as promises are. So
 * code that has either needs `step`, and other code can do with `advance`.
 */
export class FakeClock {
  /** How long a turn of the event loop takes. */
  turn = 0
  /** How many times `after` and `every` have been called. */
  timersStarted = 0
  #now = 0
  #ticks = []
  /** Earliest first. */
  #timers = []

  /** How many timers and turns are still to come. */
  get pending() {
    return this.#timers.length
  }

  now() {
    return this.#now
  }

  microtask(task) {
    void Promise.resolve().then(() => {
      try {
        task()
      } catch (error) {
        // The test hears of it from `step`, and not as an unhandled rejection.
        this.nextTick(() => {
          throw error
        })
      }
    })
  }

  nextTick(task) {
    this.#ticks.push(task)
  }

  afterMicrotasks(task) {
    this.microtask(() => this.nextTick(task))
  }

  nextTurn(task) {
    this.at(this.#now + this.turn, task)
  }

  after(milliseconds, task) {
    this.timersStarted++
    return this.at(this.#now + milliseconds, task)
  }

  every(milliseconds, task) {
    const beat = () => {
      next = this.at(this.#now + milliseconds, beat)
      task()
    }
    let next = this.after(milliseconds, beat)
    const timer = { stop: () => next.stop(), keepAlive: () => timer }
    return timer
  }

  /** A timer for a given time. Those for the same time run in the order in which they were set. */
  at(time, task) {
    const timers = this.#timers
    const stop = () => {
      const index = timers.indexOf(timer)
      if (index >= 0) timers.splice(index, 1)
    }
    const timer = { time, task, stop, keepAlive: () => timer }
    timers.splice(timers.findLastIndex((other) => other.time <= time) + 1, 0, timer)
    return timer
  }

  /** Runs the ticks and timers of so many milliseconds, with no microtasks in between. */
  advance(milliseconds) {
    const end = this.#now + milliseconds
    this.#runTicks()
    while (this.#timers[0]?.time <= end) {
      this.#runTimer()
      this.#runTicks()
    }
    this.#now = end
  }

  /** Runs the next timer, and all that follows from it in no time. */
  step() {
    this.#runTimer()
    return this.settle()
  }

  /** Runs ticks and microtasks by turns, as Node does, until none is left. */
  async settle() {
    do {
      this.#runTicks()
      for (let depth = 0; depth < PROMISE_DEPTH; depth++) await Promise.resolve()
    } while (this.#ticks.length > 0)
  }

  #runTimer() {
    const { time, task } = this.#timers.shift()
    this.#now = time
    task()
  }

  #runTicks() {
    while (this.#ticks.length > 0) this.#ticks.shift()()
  }
}
