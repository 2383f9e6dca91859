import assert from 'node:assert/strict'
import { rounds } from '../support/matrix.js'
import { fuzz } from './fuzz.js'
import { FAMILIES } from './targets/index.js'

const { load, ...parsers } = FAMILIES

/** One child takes a whole family, since starting it costs more than a short run. */
async function talliesOf(family, runs) {
  const { tallies, failure } = await fuzz(Object.keys(family), { seed: 1, runs })
  assert.ifError(failure)
  return tallies
}

describe('a short fuzz', () => {
  for (const [name, family] of Object.entries(parsers)) {
    it(`finds that the targets for ${name} only deliver or refuse`, async () => {
      for (const { target, delivered, refused } of await talliesOf(family, rounds(800, 2000))) {
        assert.ok(delivered > 0 && refused > 0, `the inputs of ${target} reach both outcomes`)
      }
    })
  }

  it('finds that muxes under load keep within their limits', async function () {
    this.timeout(60_000)
    for (const tally of await talliesOf(load, rounds(100, 1200))) {
      assert.ok(tally.delivered > 0, `the inputs of ${tally.target} reach the application`)
    }
  })
})
