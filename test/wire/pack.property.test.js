import assert from 'node:assert/strict'
import fc from 'fast-check'
import { pack as packWithMsgpackr, unpack } from 'msgpackr'
import { writePlain } from '../../dist/wire/binary/message-writer.js'
import { Unpacker } from '../../dist/wire/binary/unpack.js'

const pack = (list) => writePlain(list, (packer, size) => packer.take(size))

/** Each is where a header grows, or where the packer outgrows its scratch memory. */
const EDGES = [0, 15, 31, 255, 32_768, 65_535, 131_072].flatMap((edge) => [edge, edge + 1])

const { tree } = fc.letrec((tie) => ({
  tree: fc.oneof(
    { depthSize: 'small' },
    fc.constantFrom(null, true, false),
    fc.maxSafeInteger(),
    fc.integer(),
    fc.constantFrom(127, 128, 255, 256, 65_535, 65_536, -32, -33, -128, -129, -32_768, -32_769),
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

describe('the unpacker', () => {
  it('reads what msgpackr writes', () => {
    const property = fc.property(tree, (value) => {
      const read = new Unpacker(packWithMsgpackr(value)).plain(100)
      assert.deepEqual(pack(read), pack(value))
    })
    fc.assert(property, { seed: 12, numRuns: 1000 })
  })
})
