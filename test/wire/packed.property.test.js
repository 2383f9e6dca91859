import assert from 'node:assert/strict'
import fc from 'fast-check'
import { Memory } from '../../dist/wire/binary/memory.js'
import { Packed } from '../../dist/wire/binary/packed.js'

const append = fc.record({
  run: fc.nat(3),
  size: fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 4096 })),
})

describe('runs of packed messages', () => {
  it('keep their own bytes while they grow side by side in shared memory', () => {
    const property = fc.property(fc.array(append, { maxLength: 60, size: 'max' }), (appends) => {
      const runs = Array.from({ length: 4 }, () => ({ packed: new Packed(), parts: [] }))
      appends.forEach(({ run, size }, index) => {
        // What follows the message is copied too, and must land in no other run.
        const source = new Uint8Array(size + 3).fill(0xff).fill(index, 0, size)
        runs[run].packed.append(new Memory(source), size)
        runs[run].parts.push(source.subarray(0, size))
      })
      for (const { packed, parts } of runs) {
        const { bytes, start, length } = packed
        assert.ok(Buffer.concat(parts).equals(bytes.subarray(start, start + length)))
      }
    })
    fc.assert(property, { seed: 1, numRuns: 300 })
  })
})
