import assert from 'node:assert/strict'
import fc from 'fast-check'
import { readVarint, varintLength, VarintReader, writeVarint } from '../../dist/wire/varint.js'

const SPELLINGS = [
  [0, '00'],
  [127, '7f'],
  [128, '8001'],
  [16_383, 'ff7f'],
  [16_384, '808001'],
  [2 ** 31, '8080808008'],
  [2 ** 32 + 1, '8180808010'],
  [Number.MAX_SAFE_INTEGER, 'ffffffffffffff0f'],
]

describe('a varint', () => {
  it('is seven bits to a byte, lowest first, also past 32 bits', () => {
    for (const [value, hex] of SPELLINGS) {
      const bytes = Buffer.alloc(varintLength(value))
      writeVarint(bytes, 0, value)
      assert.equal(bytes.toString('hex'), hex)
      assert.deepEqual(readVarint(bytes), [value, bytes.length])
    }
  })

  it('reads back as written at any offset, and touches no byte around it', () => {
    const ofAnyLength = fc
      .tuple(fc.maxSafeNat(), fc.nat(53))
      .map(([value, bits]) => Math.floor(value / 2 ** bits))
    const property = fc.property(ofAnyLength, fc.nat(5), (value, offset) => {
      const bytes = Buffer.alloc(16, 0xaa)
      const end = writeVarint(bytes, offset, value)
      assert.equal(end - offset, varintLength(value))
      assert.deepEqual(readVarint(bytes, offset), [value, end])
      assert.deepEqual(bytes.fill(0xaa, offset, end), Buffer.alloc(16, 0xaa))
    })
    fc.assert(property, { seed: 1, numRuns: 1000 })
  })

  it('has no value until its last byte has come', () => {
    for (const [, hex] of SPELLINGS) {
      assert.equal(readVarint(Buffer.from(hex, 'hex').subarray(0, -1)), undefined)
    }
  })

  it('can be read a byte at a time, one after another', () => {
    const reader = new VarintReader()
    const steps = [0x80, 0x01, 0x00, 0xff, 0x7f].map((byte) => [reader.push(byte), reader.idle])
    assert.deepEqual(steps, [
      [-1, false],
      [128, true],
      [0, true],
      [-1, false],
      [16_383, true],
    ])
  })

  it('is a broken packet when it is past the safe integers, or does not stop', () => {
    for (const hex of ['8080808080808010', 'ffffffffffffff7f', '80'.repeat(8)]) {
      assert.throws(() => readVarint(Buffer.from(hex, 'hex')), { code: 'MUX_PROTOCOL' })
    }
  })
})
