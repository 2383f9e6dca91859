import { nextTick, nextTurn } from '#ticks'
import { LONGEST_DELAY, type Clock, type Timer } from '../clock.js'

type HostTimer = ReturnType<typeof setTimeout>

const resolved = Promise.resolve()

/** A browser's timer is a number, and never holds a process open. */
class SystemTimer implements Timer {
  private readonly timer: HostTimer | undefined
  private readonly repeats: boolean

  constructor(delay: number, task: () => void, repeats: boolean) {
    const timer =
      delay > LONGEST_DELAY ? undefined : (repeats ? setInterval : setTimeout)(task, delay)
    this.repeats = repeats
    this.timer = timer
    if (typeof timer === 'object') timer.unref()
  }

  stop(): void {
    if (this.repeats) clearInterval(this.timer)
    else clearTimeout(this.timer)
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
  microtask: (task) => void resolved.then(task),
  afterMicrotasks: (task) => void resolved.then(() => nextTick(task)),
  after: (delay, task) => new SystemTimer(delay, task, false),
  every: (delay, task) => new SystemTimer(delay, task, true),
}
