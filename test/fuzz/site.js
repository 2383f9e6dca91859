// A server with a careless application and an honest client, and the oracles for both.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { format } from 'node:util'
import { createClient } from 'submux/client'
import { createServer } from 'submux/server'
import { systemClock } from '../../dist/platform/system-clock.js'
import { Careless, HONEST } from './careless.js'
import { connection } from './connection.js'
import { LIMITS, Scale } from './memory.js'

const { window: _, ...SERVER_LIMITS } = LIMITS
/** Far more turns than cleaning up takes, since nothing here waits for I/O. */
const PATIENCE = 200

export const ignore = () => {}

/** Notes the library's timers from now on. `hurry` runs them early, as if all waits had passed. */
function noteTimers() {
  const after = systemClock.after.bind(systemClock)
  const now = systemClock.now.bind(systemClock)
  const due = new Set()
  let skipped = 0
  systemClock.now = () => now() + skipped
  systemClock.after = (delay, task, ...rest) => {
    const stop = () => {
      due.delete(run)
      timer.stop()
    }
    const run = () => {
      stop()
      task()
    }
    const timer = after(delay, run, ...rest)
    if (delay < Infinity) due.add(run)
    return Object.create(timer, { stop: { value: stop } })
  }
  return {
    hurry() {
      skipped += 1000
      for (const run of Array.from(due)) if (due.has(run)) run()
    },
    restore() {
      for (const run of Array.from(due)) run()
      Object.assign(systemClock, { after, now })
    },
  }
}

export class Site {
  server
  #watch
  #careless
  #scale
  #honest
  #ends = []
  #timers = noteTimers()
  #log = console.error

  constructor(random, watch) {
    const careless = (this.#careless = new Careless(random, watch))
    this.#watch = watch
    // A collection takes longer than most sessions.
    if (random.chance(0.25)) this.#scale = new Scale(watch)
    // The default onError still has to format what it is given.
    console.error = (...args) => watch.skipped(format(...args))
    const options = { ...SERVER_LIMITS, maxLogins: 8, maxRate: random.pick([100, 10_000]) }
    this.server = careless.serve(createServer({ ...options, ...careless.options }))
    this.#honest = this.client(HONEST)
  }

  /** The client's end of a new connection. */
  dial() {
    const [near, far] = connection()
    this.server.accept(far.on('error', ignore))
    this.#ends.push(near)
    return near.on('error', ignore)
  }

  client(auth) {
    return createClient(() => this.dial(), { auth, minDelay: 1, maxDelay: 1, onError: ignore })
  }

  get ready() {
    return this.#honest.ready
  }

  /** `clients` are the real ones that the target has made. */
  async close(...clients) {
    const { server } = this
    const late = this.client(HONEST)
    for (const client of [this.#honest, late]) {
      if ((await client.request('double', 21)) !== 42) this.#watch.fault('an answer is wrong')
    }
    const stats = { ...server.stats(), substreams: LIMITS.maxSubstreams }
    if (clients.length === 0 && stats.peers <= 3) this.#scale?.check([{ stats: () => stats }], 1)
    for (const client of [this.#honest, late, ...clients]) await client.close({ timeout: 0 })
    for (const end of this.#ends.splice(0)) end.destroy()
    await this.#emptied()
    this.#scale?.check([])
    await server.close({ timeout: 0 })
    this.#timers.restore()
    console.error = this.#log
  }

  async #emptied() {
    this.#careless.leaveTopic()
    for (let turns = 0; turns < PATIENCE; turns++) {
      await nextTurn()
      if (Object.values(this.server.stats()).every((count) => count === 0)) return
      this.#timers.hurry()
    }
    this.#watch.fault(`all have gone, but stats() is ${JSON.stringify(this.server.stats())}`)
  }
}
