import assert from 'node:assert/strict'
import { inspect } from 'node:util'
import fc from 'fast-check'
import { anyValue } from './arbitrary.js'
import { rounds } from '../support/matrix.js'

const SEARCH = {
  numRuns: Number(process.env.PROPERTY_RUNS ?? rounds(15, 50)),
  seed: Number(process.env.PROPERTY_SEED ?? 1),
}

/** This shows what `deepEqual` overlooks: the order of keys and entries, stacks and causes. */
const spelledOut = (value) => inspect(value, { depth: null, maxStringLength: null })

function assertSame(arrived, sent) {
  assert.deepEqual(arrived, sent)
  assert.equal(spelledOut(arrived), spelledOut(sent))
}

/** Tests that any value survives the `cross` that `await open()` gives. */
export function anyValueArrives(open) {
  it('arrives as it was sent', async () => {
    const { cross } = await open()
    const roundTrips = (value) => cross(value, (arrived) => assertSame(arrived, value))
    await fc.assert(fc.asyncProperty(anyValue, roundTrips), SEARCH)
  })

  it('arrives as it was sent in a message that goes in fragments', async () => {
    const { cross } = await open()
    const padding = fc.integer({ min: 65_000, max: 66_000 })
    const roundTrips = (length, value) =>
      cross(['.'.repeat(length), value], ([dots, arrived]) => {
        assert.equal(dots.length, length)
        assertSame(arrived, value)
      })
    const search = { ...SEARCH, numRuns: Math.ceil(SEARCH.numRuns / 10) }
    await fc.assert(fc.asyncProperty(padding, anyValue, roundTrips), search)
  })
}
