import assert from 'node:assert/strict'
import fc from 'fast-check'
import { pack, unpack } from 'msgpackr'
import { MuxError } from 'submux'
import { Walker } from '../../dist/values/walker.js'
import { MessageWriter } from '../../dist/wire/binary/message-writer.js'
import { channelFrame, envelope } from '../fuzz/spell.js'
import { load } from '../release/peer/released.js'
import { splitEnvelopes } from '../release/spelling.js'
import { anyValue } from '../values/arbitrary.js'
import { decoderOf, readAll, SPELLINGS, writerOf } from './codec.js'

const { binaryWire: releasedWire } = await load('./dist/wire/binary/index.js')

const SEARCH = { seed: 1, numRuns: 300 }
const anyMessages = fc.array(fc.tuple(fc.constant('event'), anyValue, anyValue), {
  minLength: 1,
  maxLength: 3,
})

const check = (...property) => fc.assert(fc.property(...property), SEARCH)
const messagesIn = (bytes) => splitEnvelopes(bytes)[0].frames.at(-1).payload

/** Any other throw fails the test. */
function readOrRefuse(bytes) {
  try {
    readAll(bytes)
  } catch (error) {
    assert.ok(error instanceof MuxError, error.stack)
  }
}

function footprintWhenSent(message) {
  const writer = MessageWriter.borrow()
  const walker = new Walker(writer)
  walker.use({ maxDepth: 256, stacks: true })
  walker.walk(0, message, 0)
  writer.giveBack()
  return walker.footprint
}

for (const spelling of SPELLINGS) {
  describe(`a ${spelling === 'alone' ? 'stand-alone' : spelling} message`, () => {
    const write = (...messages) => writerOf(spelling)(...messages)

    it('is read as it was written', () =>
      check(anyMessages, (messages) => {
        const read = readAll(write(...messages)).map(({ message }) => message)
        assert.deepEqual(read, messages)
      }))

    it('has the same size whether it is read or skipped', () =>
      check(anyMessages, (messages) => {
        const bytes = write(...messages)
        const skipped = []
        decoderOf((run) => {
          do skipped.push(run.size)
          while (run.moveOn())
        }).write(bytes)
        const sizes = readAll(bytes).map(({ size }) => size)
        assert.deepEqual(skipped, sizes)
      }))

    it('gives a value or a MuxError, however it is damaged', () => {
      const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 })
      const property = fc.property(anyMessages, damage, (messages, changes) => {
        const bytes = write(...messages)
        const payload = messagesIn(bytes)
        for (const [at, byte] of changes) payload[at % payload.length] = byte
        readOrRefuse(bytes)
      })
      fc.assert(property, { ...SEARCH, numRuns: 1500 })
    })

    if (spelling === 'dense') return

    it('has the same values, size and footprint for the released decoder', () =>
      check(anyMessages, (messages) => {
        const bytes = write(...messages)
        assert.deepEqual(readAll(bytes), readAll(bytes, releasedWire))
      }))
  })
}

describe('a stand-alone message', () => {
  it('is MessagePack: written again by msgpackr, it gives the same values', () =>
    check(anyValue, (value) => {
      const again = pack(unpack(messagesIn(writerOf('alone')([0, value]))))
      const [{ message }] = readAll(envelope(channelFrame(1, 'messages', again)))
      assert.deepEqual(message, [0, value])
    }))

  it('has the same footprint for its sender and its receiver', () =>
    check(anyValue, (value) => {
      const dropped = Object.assign(new Error('broken'), { lost: ['a', () => {}], stack: '' })
      const message = ['event', value, { 1000: 1 }, dropped]
      assert.equal(readAll(writerOf('alone')(message))[0].footprint, footprintWhenSent(message))
    }))
})

describe('the decoder', () => {
  it('counts the hash tables that it makes of keys with no shape, and makes only so many', () => {
    const extra = (count) => {
      const message = [0, Array(count).fill({ '1a': 1 })]
      const [dense, alone] = ['dense', 'alone'].map((it) => readAll(writerOf(it)(message))[0])
      return dense.footprint - alone.footprint
    }
    assert.equal(extra(10), 1280)
    assert.ok(extra(200_000) < 8 * 2 ** 20)
  })

  it('gives values or a MuxError for any bytes', () => {
    const tokens = fc.constantFrom(0, 1, 0x80, 0x90, 0x91, 0x92, 0x93, 0xa1, 0xc1, 0xc4, 0xdc, 0xf7)
    const byte = fc.oneof(tokens, tokens, fc.integer({ min: 0xf5, max: 0xff }), fc.nat(255))
    const start = fc.constantFrom([], [0x92, 0], [0x80, 0x92, 0])
    const property = fc.property(start, fc.array(byte, { maxLength: 24 }), (first, rest) =>
      readOrRefuse(envelope(channelFrame(1, 'messages', Buffer.from([...first, ...rest])))),
    )
    fc.assert(property, { ...SEARCH, numRuns: 10_000 })
  })
})
