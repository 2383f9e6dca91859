import assert from 'node:assert/strict'
import { rounds } from '../support/matrix.js'
import { fuzz } from './fuzz.js'
import { TARGETS } from './targets/index.js'

describe('a short fuzz', () => {
  for (const target of Object.keys(TARGETS)) {
    it(`finds that ${target} only delivers or refuses`, async () => {
      const { delivered, refused } = await fuzz(target, { seed: 1, runs: rounds(400, 2000) })
      assert.ok(delivered > 0 && refused > 0, 'the inputs reach both outcomes')
    })
  }
})
