import assert from 'node:assert/strict'
import { PIECE_LENGTH } from '../../dist/wire/binary/format.js'
import { node } from '../examples/run.js'
import { channelFrame, envelope, join, pack } from '../fuzz/spell.js'
import { readAll, writerOf } from './codec.js'

const crossed = (...args) => readAll(writerOf('dense')(['event', ...args]))[0].message.slice(1)

describe('the text of a dense message', () => {
  it('keeps each string whole, at the lengths where its spelling changes', () => {
    for (const unit of ['a', 'é', '語', '🦑']) {
      for (const edge of [15, 127, 256, 511, PIECE_LENGTH - 1, 2 * PIECE_LENGTH]) {
        const texts = [edge, 0, edge + 1, 1].map((length) => unit.repeat(length))
        for (const args of [texts, texts.slice(0, 1)]) assert.deepEqual(crossed(...args), args)
      }
    }
  })

  it('keeps two halves of a surrogate pair in their own strings', () => {
    const args = [`${'a'.repeat(300)}\ud83e`, '\udd91b', 'é']
    assert.deepEqual(crossed(...args), args)
  })

  it("loses the strings of an Error's property that is dropped", () => {
    const lost = ['x'.repeat(PIECE_LENGTH), 'y'.repeat(PIECE_LENGTH), () => {}]
    const error = Object.assign(new Error('é'), { lost, kept: 'z'.repeat(20) })
    const [before, arrived, after] = crossed('à', error, 'ü')
    assert.deepEqual([before, { ...arrived }, after], ['à', { kept: error.kept }, 'ü'])
  })

  it('is refused if a short string would keep a long piece alive', () => {
    const list = join([Buffer.from([0x80, 0x92, 0xc1, 0, 0, 0, 12, 1, 0xc1]), PIECE_LENGTH])
    const message = join([list, pack(['a'.repeat(PIECE_LENGTH + 1)])])
    const read = () => readAll(envelope(channelFrame(1, 'messages', message)))
    assert.throws(read, { code: 'MUX_PROTOCOL', message: /text does not match/ })
  })
})

describe('the codec', () => {
  it('carries values on a host that has no Buffer', async () => {
    assert.equal(await node(['test/wire/fixtures/without-buffer.js']), 'the same\n')
  })
})
