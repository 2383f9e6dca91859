import assert from 'node:assert/strict'
import fc from 'fast-check'
import { footprintOf } from '../../dist/values/footprint.js'
import { Lowerer } from '../../dist/values/lower.js'
import { Raiser } from '../../dist/values/raise.js'
import { Shape, ShapeTable } from '../../dist/values/shapes.js'
import { anyValue } from './arbitrary.js'

describe('the footprint of a message', () => {
  it('is the same for the sender and the receiver, with shapes or without', () => {
    const property = fc.property(anyValue, fc.boolean(), (value, shaped) => {
      const table = shaped ? new ShapeTable() : undefined
      const message = ['event', value, { 1000: 1 }, new Error('broken')]
      const tree = new Lowerer({ maxDepth: 256, stacks: true }, table).lower(message)
      const sent = footprintOf(tree)
      const raiser = new Raiser(256)
      raiser.shapes = table?.shapes.map((keys) => new Shape(keys)) ?? []
      raiser.raise(tree)
      assert.equal(raiser.footprint, sent)
    })
    fc.assert(property, { seed: 1, numRuns: 300 })
  })
})
