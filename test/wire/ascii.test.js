import assert from 'node:assert/strict'
import fc from 'fast-check'
import { readAscii } from '../../dist/wire/binary/ascii.js'

function read(text) {
  const bytes = Buffer.from(`<${text}>`, 'latin1')
  return readAscii(bytes, 1, bytes.length - 1)
}

describe('the cache of short strings', () => {
  it('tells apart strings with the same length, ends and middle', () => {
    const texts = ['a1m1z', 'a2m1z', 'a1m2z', 'a1m1z', 'a1m1z']
    assert.deepEqual(texts.map(read), texts)
  })

  it('gives up at a byte that is not ASCII, and keeps what it had', () => {
    assert.deepEqual(['b1m1z', 'bém1z', 'b1m1z'].map(read), ['b1m1z', undefined, 'b1m1z'])
  })

  it('reads any run of strings as they are, short or long', () => {
    const text = fc.string({ unit: fc.constantFrom('a', 'b', '\0'), maxLength: 52, size: 'max' })
    const property = fc.property(fc.array(text, { maxLength: 50 }), (texts) => {
      assert.deepEqual([...texts, ...texts].map(read), [...texts, ...texts])
    })
    fc.assert(property, { seed: 1, numRuns: 300 })
  })
})
