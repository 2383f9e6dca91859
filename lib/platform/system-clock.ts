import { nextTick, nextTurn } from '#ticks'
import { LONGEST_DELAY, type Clock, type Timer } from '../clock.js'

type HostTimer = ReturnType<typeof setTimeout>

const resolved = Promise.resolve()

/** A browser's timer is a number, and never holds a process open. */
class SystemTimer implements Timer {
  private readonly timer: HostTimer | undefined

  constructor(timer: HostTimer | undefined) {
    this.timer = timer
    if (typeof timer === 'object') timer.unref()
  }

  stop(): void {
    // It stops an interval too.
    clearTimeout(this.timer)
  }

  keepAlive(): this {
    if (typeof this.timer === 'object') this.timer.ref()
    return this
  }
}

export const systemClock: Clock = {
  now: () => performance.now(),
  nextTick,
  nextTurn,
  // On Node a promise is much cheaper than queueMicrotask.
  afterMicrotasks: (task) => void resolved.then(() => nextTick(task)),
  after: (delay, task) =>
    new SystemTimer(delay > LONGEST_DELAY ? undefined : setTimeout(task, delay)),
  every: (delay, task) =>
    new SystemTimer(delay > LONGEST_DELAY ? undefined : setInterval(task, delay)),
}
