import assert from 'node:assert/strict'
import fc from 'fast-check'
import { Memory } from '../../dist/wire/binary/memory.js'
import { readRecurring } from '../../dist/wire/binary/recurring.js'

/** What lies before the text differs from one call to the next. */
function read(text, index) {
  const before = `${index}`.repeat(index % 5)
  const { bytes, view } = new Memory(Buffer.from(before + text))
  return readRecurring(bytes, view, before.length, bytes.length)
}

describe('the cache of short strings', () => {
  it('tells apart strings with the same length, start and end', () => {
    const texts = ['a1--tail', 'a2--tail', 'a1--tail', 'a1-+tail', 'a1--tail']
    assert.deepEqual(texts.map(read), texts)
  })

  it('reads any run of strings as they are, short or long', () => {
    const text = fc.string({ unit: fc.constantFrom('a', 'é', '\0'), maxLength: 32, size: 'max' })
    const property = fc.property(fc.array(text, { maxLength: 50 }), (texts) => {
      assert.deepEqual([...texts, ...texts].map(read), [...texts, ...texts])
    })
    fc.assert(property, { seed: 1, numRuns: 300 })
  })
})
