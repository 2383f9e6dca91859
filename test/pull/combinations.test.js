import assert from 'node:assert/strict'
import { inspect } from 'node:util'
import pull from 'pull-stream'
import { fromPull, toPull } from 'submux/pull'
import { sink, source, spec, through } from 'submux/testing'
import { emptied } from '../support/leaks.js'
import { useLinks } from '../support/links.js'
import { closed, range, record, turns } from '../support/streams.js'
import { combinations, failure, objection, outcomeOf, probe, sinks } from './support.js'

const sources = combinations({ n: [0, 3, Infinity], done: [true, failure], sync: [true, false] })

const throughs = [
  {},
  ...combinations({ abortAt: [1, 3], abort: [true, objection], callback: [true, false] }),
]

/** The sink stops at its abort, so an endless source needs one. */
const cases = (choices) =>
  combinations(choices).filter(({ from, to }) => from.n < Infinity || to.abortAt)

const sourceOf = ({ n, done, sync }) => source(n, done, sync)

/** Runs each case at once, and names the one that fails. */
function runAll(list, run) {
  const named = (each) => (error) => {
    throw new Error(`with ${inspect(each, { breakLength: Infinity })}`, { cause: error })
  }
  return Promise.all(list.map((each) => run(each).catch(named(each))))
}

/** With an adapter in between, a sink gets what it would without. Only an early abort may race. */
function assertSameOutcome(actual, direct, { early, abortAt }) {
  if (!early) return assert.deepEqual(actual, direct)
  const { length } = actual.values
  assert.deepEqual(actual.values, range(length + 1).slice(1))
  assert.ok(length < abortAt && length >= Math.min(direct.values.length, abortAt - 2))
}

describe('the pull adapter between reference modules, under the probe', () => {
  const link = useLinks()

  for (const middle of throughs) {
    const title = JSON.stringify(middle, (_key, value) => value.name ?? value)
    it(`keeps the protocol on both sides of toPull, with a through of ${title}`, async () => {
      const { a, b } = await link({ window: 1024 }, { window: 1024 })
      let count = 0
      await runAll(cases({ from: sources, to: sinks }), async ({ from, to }) => {
        const name = String(count++)
        const [here, there] = [a.substream(name), b.substream(name)]
        const probes = [probe({ forbidExtraRequests: true }), probe(), probe()]
        const arrived = outcomeOf(
          pull(toPull(there).source, probes[1], through(middle), probes[2]),
          to,
        )
        pull(sourceOf(from), probes[0], toPull(here).sink)
        const direct = await outcomeOf(pull(sourceOf(from), through(middle)), to)
        assertSameOutcome(await arrived, direct, to)
        await Promise.all([closed(here), closed(there)])
        await turns(3)
        for (const each of probes) assert.deepEqual(each.terminate(), [])
      })
      await emptied(a, b)
    })
  }

  it('keeps the protocol on both halves of fromPull', async () => {
    await runAll(cases({ from: sources, to: sinks }), async ({ from, to }) => {
      const probes = [probe({ forbidExtraRequests: true }), probe()]
      let output
      const transport = fromPull(
        {
          source: pull(sourceOf(from), probes[0]),
          sink: pull(
            probes[1],
            sink(to, (_error, values) => (output = values)),
          ),
        },
        { objectMode: true },
      )
      const errors = record(transport, 'error')
      const watch = spec(transport).writable().drainable()
      const input = []
      // An echo that takes its time, or an endless source would never yield.
      transport.on('data', (value) => {
        input.push(value)
        transport.pause().write(value, () => setImmediate(() => transport.resume()))
      })
      await closed(transport)
      await turns(3)
      for (const each of probes) assert.deepEqual(each.terminate(), [])
      assert.deepEqual(input, range(input.length + 1).slice(1))
      assert.deepEqual(output, input.slice(0, output.length))
      if (to.abortAt) return
      assert.equal(output.length, from.n)
      assert.deepEqual(errors, from.done === true ? [] : [failure])
      watch.validate()
    })
  })
})
