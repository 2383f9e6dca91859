import { Application } from './application.js'
import { simulatedLink } from './link.js'
import { checkBounds, checkEmpty } from './memory.js'
import { chooseScenario } from './scenario.js'
import { World } from './world.js'

/** In simulated milliseconds. Whoever waits for longer than this would wait for ever. */
const PATIENCE = 30 * 60_000
const MOST_STEPS = 200_000

/** Runs one seed. Gives its log, and the `violation` if a check has failed. */
export async function simulate(seed) {
  const run = new Run(seed)
  try {
    await run.play()
    await run.finishStreams()
    await run.closeMuxes()
  } catch (error) {
    run.world.fail('an engine threw', error.stack)
  }
  const { log, violation } = run.world
  return { log, violation, scenario: run.scenario }
}

class Run {
  #steps = 0

  constructor(seed) {
    const world = (this.world = new World(seed))
    const scenario = (this.scenario = chooseScenario(world.random))
    const conversations = new Map()
    const [a, b] = simulatedLink(world, scenario.routes).map(
      (connection, side) => new Application(world, scenario, side, connection, conversations),
    )
    a.peer = b
    b.peer = a
    this.ends = [a, b]
  }

  /** The applications make their moves, some of them in one tick. */
  async play() {
    const { world, scenario, ends } = this
    const { random } = world
    const sometime = (move) => {
      const end = random.pick(ends)
      world.after((random.below(100) * scenario.duration) / 100, () => move(end))
    }
    if (scenario.transfer) world.after(0, () => ends[0].open().pour(scenario.transfer))
    for (let left = scenario.moves; left > 0;) {
      const count = random.pick([1, 1, 2, 5])
      left -= count
      sometime((end) => Array.from({ length: count }, () => end.act()))
    }
    for (const how of scenario.disruptions) sometime((end) => end.disrupt(how))
    let isOver = false
    world.after(scenario.duration + random.pick([0, 0, 2500]), () => (isOver = true))
    await this.#until(() => isOver)
  }

  /** Every stream has to close while the muxes are open, since their end would hide a deadlock. */
  async finishStreams() {
    for (const end of this.ends) this.world.after(0, () => end.finish())
    await this.#settle()
  }

  async closeMuxes() {
    const { world, ends } = this
    world.isDisrupted = true
    world.after(0, () => world.random.pick(ends).close())
    await this.#settle()
    for (const { isClosed, label } of ends) {
      if (!isClosed) world.fail('waiters', `${label} never got onClose`)
    }
    if (world.clock.pending > 0) world.fail('tables', `${world.clock.pending} timers are left`)
  }

  /** Runs until nobody waits and nothing is under way. The engines must then hold nothing. */
  async #settle() {
    const { world, ends } = this
    const hasUnclaimed = ({ mux }) => mux.engine.registry.unclaimed.size > 0
    let isClaiming = false
    await this.#until(() => {
      if (!isClaiming && ends.some(hasUnclaimed)) {
        isClaiming = true
        world.after(world.random.pick([0, 1500]), () => {
          isClaiming = false
          for (const end of ends) end.claim()
        })
      }
      return world.ownTimers === 0 && world.waiters.size === 0
    })
    for (const { who, what } of world.waiters) world.fail('waiters', `${who} never got ${what}`)
    for (const end of ends) checkEmpty(end)
  }

  async #until(isDone) {
    const { world, ends } = this
    const { clock } = world
    const deadline = clock.now() + PATIENCE
    while (!world.violation && !isDone() && clock.pending > 0 && clock.now() < deadline) {
      await clock.step()
      for (const end of ends) checkBounds(end)
      if (++this.#steps > MOST_STEPS) world.fail('waiters', 'the run does not come to rest')
    }
  }
}
