import { Pair } from './pair.js'
import { percentile } from './statistics.js'

/**
 * Runs one workload and returns a row for each entrant. The entrants take turns, round by round,
 * so that a slow spell on the machine falls on all of them. One that fails drops out alone.
 */
export async function runWorkload({ name, workload, entrants, rounds, duration }) {
  const runners = entrants.map((entrant) => ({ entrant, pair: new Pair(), samples: [] }))

  async function inTurn(step) {
    for (const runner of runners.filter(({ error }) => !error)) {
      try {
        await step(runner)
      } catch (error) {
        runner.error = error.message
        await runner.pair.stop()
      }
    }
  }

  await inTurn(({ pair, entrant }) => pair.start(name, entrant, workload.route))
  await inTurn(({ pair }) => pair.sample(duration * (workload.warmUp ?? 2)))
  for (let round = 0; round < rounds; round++) {
    await inTurn(async ({ pair, samples }) => samples.push(await pair.sample(duration)))
  }
  await inTurn(({ pair }) => pair.stop())

  return runners.map(({ entrant, samples, error }) =>
    error ? { ...entrant, error } : { ...entrant, medians: mediansOf(samples), samples },
  )
}

function mediansOf(samples) {
  const median = (key) =>
    percentile(
      samples.map((sample) => sample[key]),
      0.5,
    )
  return Object.fromEntries(Object.keys(samples[0]).map((key) => [key, median(key)]))
}
