// SIMULATION_RUNS sets how many seeds are run, and SIMULATION_SEED the first of them.
import assert from 'node:assert/strict'
import { simulate } from './simulate.js'

const { SIMULATION_SEED, SIMULATION_RUNS = SIMULATION_SEED ? 1 : 2000 } = process.env

/** What the runs have to get to, or their checks would pass for want of anything to check. */
const LANDMARKS = [
  'answered',
  'drained',
  'failed MUX_CLOSED',
  'failed MUX_LIMIT',
  'failed MUX_UNEXPECTED_ERROR',
  'failed MUX_UNEXPECTED_FINISH',
  'failed the application failed it',
  'heard the end',
  'mux closed MUX_PROTOCOL',
  'mux closed MUX_TIMEOUT',
  'pong',
  'rejected MUX_TIMEOUT',
  'rejected the caller cancelled',
  'rejected the handler threw',
  'window grew',
]

function report(seed, { violation, scenario, log }) {
  const lines = log.map(([time, ...rest]) => `${time.toFixed(2).padStart(10)} ${rest.join(' ')}`)
  return [
    `Seed ${seed} breaks a check. ${violation}`,
    `SIMULATION_SEED=${seed} repeats it, with its whole log.`,
    JSON.stringify(scenario),
    ...(SIMULATION_SEED ? lines : lines.slice(-20)),
  ].join('\n')
}

describe('two bare engines on a simulated link', () => {
  it('keep order, make up no end, stay within bounds, settle every waiter and leak nothing', async () => {
    const first = Number(SIMULATION_SEED ?? 1)
    const runs = Number(SIMULATION_RUNS)
    assert.ok(Number.isInteger(first) && runs >= 1, 'the seed and the runs must be numbers')
    for (let seed = first; seed < first + runs; seed++) {
      const result = await simulate(seed)
      if (result.violation) assert.fail(report(seed, result))
    }
  }).timeout(20_000 + 20 * SIMULATION_RUNS)

  it('do the same again for the same seed', async () => {
    for (let seed = 1; seed <= 50; seed++) {
      assert.deepEqual(await simulate(seed), await simulate(seed), `seed ${seed}`)
    }
  })

  it('meet ends, limits, cuts, timeouts and a growing window within 500 seeds', async () => {
    const missing = new Set(LANDMARKS)
    for (let seed = 1; seed <= 500 && missing.size > 0; seed++) {
      for (const [, , what, detail] of (await simulate(seed)).log) {
        missing.delete(what)
        missing.delete(`${what} ${detail}`)
      }
    }
    assert.deepEqual([...missing], [])
  })
})
