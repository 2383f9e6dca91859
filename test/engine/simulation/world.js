import { Random } from '../../fuzz/random.js'
import { FakeClock } from '../../support/fake-clock.js'

/** What the parts of one run share: time, chance, a log, and the list of all who wait. */
export class World {
  clock = new FakeClock()
  /** `[time, who, what, detail]` for all that has happened. */
  log = []
  /** The first check that has failed. */
  violation
  waiters = new Set()
  /** How many of the clock's timers are the link's or an application's, and not an engine's. */
  ownTimers = 0
  /** The link has been cut, or a mux has been destroyed or has timed out. */
  isCut = false
  /** That, or a mux has been told to close. */
  isDisrupted = false

  constructor(seed) {
    this.random = new Random(seed)
  }

  after(milliseconds, task) {
    this.ownTimers++
    this.clock.after(milliseconds, () => {
      this.ownTimers--
      task()
    })
  }

  note(who, what, detail = '') {
    this.log.push([this.clock.now(), who, what, detail])
  }

  /** It does not throw, since an engine would catch that from a listener or a handler. */
  fail(check, problem) {
    this.violation ??= `${check}: ${problem}`
  }

  /** Notes that someone waits. Returns the function to call, once, when the wait is over. */
  expect(who, what) {
    const waiter = { who, what }
    this.waiters.add(waiter)
    return () => {
      if (!this.waiters.delete(waiter)) this.fail('waiters', `${who} got ${what} twice`)
    }
  }
}
