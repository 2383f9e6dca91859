import assert from 'node:assert/strict'
import fc from 'fast-check'
import { Lowerer } from '../../dist/values/lower.js'
import { Raiser } from '../../dist/values/raise.js'
import { Shape, ShapeTable } from '../../dist/values/shapes.js'
import { FlatReader } from '../../dist/wire/binary/flat-reader.js'
import { FlatWriter } from '../../dist/wire/binary/flat-writer.js'
import { pack, unpackEach } from '../../dist/wire/binary/msgpack.js'

const DEPTH = 4
const RUNS = { seed: 1, numRuns: 2000 }

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { depthSize: 'small' },
    fc.integer(),
    fc.integer({ min: -300, max: 70_000 }),
    fc.maxSafeInteger(),
    fc.double().filter((number) => !Object.is(number, -0)),
    fc.string({ maxLength: 140, size: 'max' }),
    fc.string({ unit: 'grapheme', maxLength: 2 }),
    fc.constantFrom(true, false, null, undefined, 1n),
    fc.array(tie('value'), { maxLength: 20 }),
    fc.dictionary(fc.constantFrom('a', 'b', '', '7', '__proto__', 'toJSON'), tie('value'), {
      noNullPrototype: true,
    }),
  ),
}))
const messages = fc.array(value, { minLength: 1, maxLength: 3 })

const shapesOf = (table) => table.shapes.map((keys) => new Shape(keys))

function readTheLongWay(bytes, shapes) {
  const raiser = Object.assign(new Raiser(DEPTH), { shapes })
  return unpackEach(Buffer.from(bytes), DEPTH).map(({ body }) => raiser.raise(body))
}

const contentsOf = ({ bytes, start, length }) => bytes.subarray(start, start + length)

describe('the shortcut for flat messages', () => {
  it('writes what msgpackr and the tree read back the same, or nothing', () => {
    let written = 0
    const property = fc.property(fc.array(messages, { maxLength: 4 }), (run) => {
      const table = new ShapeTable()
      const writer = new FlatWriter(table, 300, DEPTH)
      let body
      const taken = run.filter((message) => {
        const size = writer.capture(message)
        assert.ok(size <= 300)
        return size > 0 && (body = writer.commit(body))
      })
      written += taken.length
      if (body) assert.deepEqual(readTheLongWay(contentsOf(body), shapesOf(table)), taken)
    })
    fc.assert(property, RUNS)
    assert.ok(written > 500)
  })

  it('reads only what the long way reads the same, even from damaged bytes', () => {
    let read = 0
    const damage = fc.option(fc.tuple(fc.nat(), fc.nat(255), fc.nat(3)), { freq: 2 })
    const property = fc.property(messages, damage, (message, damage) => {
      const table = new ShapeTable()
      const lowerer = new Lowerer({ maxDepth: 256, stacks: true }, table)
      let bytes = Buffer.from(pack(lowerer.lower(message)))
      if (damage) {
        bytes[damage[0] % bytes.length] = damage[1]
        bytes = bytes.subarray(0, bytes.length - damage[2])
      }
      const reader = new FlatReader(DEPTH)
      const found = reader.read(bytes, shapesOf(table)).map(({ body }) => body)
      read += found.length
      assert.deepEqual(found, readTheLongWay(bytes.subarray(0, reader.end), shapesOf(table)))
    })
    fc.assert(property, RUNS)
    assert.ok(read > 200)
  })
})
