import assert from 'node:assert/strict'
import fc from 'fast-check'
import { unpack } from 'msgpackr'
import { pack } from '../../dist/wire/binary/pack.js'

/** Each is where a header grows, or where the packer outgrows its scratch memory. */
const EDGES = [0, 15, 31, 63, 255, 65_535, 131_072].flatMap((edge) => [edge, edge + 1])

const { tree } = fc.letrec((tie) => ({
  tree: fc.oneof(
    { depthSize: 'small' },
    fc.constantFrom(null, true, false),
    fc.maxSafeInteger(),
    fc.integer(),
    fc.double().filter((value) => !Object.is(value, -0)),
    fc.string({ unit: 'binary', maxLength: 80, size: 'max' }).map((text) => ` ${text}`),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc.array(tie('tree'), { maxLength: 20 }),
  ),
}))

describe('the packer', () => {
  it('writes what msgpackr reads back the same', () => {
    const property = fc.property(tree, (value) => assert.deepEqual(unpack(pack(value)), value))
    fc.assert(property, { seed: 12, numRuns: 1000 })
  })

  it('does so at each length where the spelling changes', () => {
    for (const length of EDGES) {
      const texts = ['a', 'é', '語', '🙂'].map((unit) => unit.repeat(length))
      const value = [...texts, Buffer.alloc(length, 7), Array(length).fill(300)]
      assert.deepEqual(unpack(pack(value)), value)
    }
  })

  it('gives bytes that keep little more than themselves alive', () => {
    for (const length of EDGES) {
      const bytes = pack(['a'.repeat(length), 'b'])
      assert.ok(bytes.buffer.byteLength <= 2 * bytes.length)
    }
  })
})
