import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { pair } from 'submux'
import { node } from '../examples/run.js'
import { channelFrame, envelope, pack } from '../fuzz/spell.js'
import { sameBlobs } from '../values/support.js'
import { decoderOf, readAll, writerOf } from './codec.js'

const MISMATCH = { code: 'MUX_PROTOCOL', message: /text does not match/ }

const carrying = (bytes) => envelope(channelFrame(1, 'messages', Buffer.from(bytes)))
const crossed = (...args) => readAll(writerOf('dense')(['event', ...args]))[0].message.slice(1)

describe('the text of a dense message', () => {
  it('keeps each string whole, at the lengths where its spelling changes', () => {
    for (const unit of ['a', 'é', '語', '🦑']) {
      for (const edge of [31, 127, 255, 511, 32_768]) {
        const texts = [edge, 0, edge + 1, 1].map((length) => unit.repeat(length))
        for (const args of [texts, texts.slice(0, 1)]) assert.deepEqual(crossed(...args), args)
      }
    }
  })

  it('keeps two halves of a surrogate pair in their own strings', () => {
    const args = [Buffer.alloc(128), 'a\ud83e', '\udd91b', 'é']
    assert.deepEqual(crossed(...args), args)
  })

  it("loses the strings of an Error's property that is dropped", () => {
    const lost = [...Array(20).fill('x'.repeat(200)), () => {}]
    const error = Object.assign(new Error('é'), { lost, kept: 'z'.repeat(20) })
    const [before, arrived, after] = crossed('à', error, 'ü')
    assert.deepEqual([before, { ...arrived }, after], ['à', { kept: error.kept }, 'ü'])
  })

  it('is cut into as many pieces as it needs', () => {
    const args = Array.from({ length: 500 }, (_, n) => (n % 7 ? 'a' : 'é').repeat(n % 300))
    assert.deepEqual(crossed(args), [args])
  })

  it('is refused if a short string would keep a long piece alive', () => {
    const withPiece = (last) => {
      const lengths = [0xc1, 0, 0, 0, 16, 255, 0xc1, 255, 0xc1, 255, 0xc1, 255, 0xc1, last]
      return carrying([0x80, 0x95, ...lengths, ...pack(['a'.repeat(4 * 255 + last)])])
    }
    assert.equal(readAll(withPiece(4))[0].message[4], 'aaaa')
    assert.throws(() => readAll(withPiece(5)), MISMATCH)
  })

  it("is refused if it is another message's, even when nobody reads it", () => {
    const pointingAt = (offset) => [0x80, 0x91, 0xc1, 0, 0, 0, offset, 1, 0x91, 0xa1, 0x61]
    const skipAll = (bytes) => decoderOf((run) => run.moveOn()).write(carrying(bytes))
    skipAll([...pointingAt(8), ...pointingAt(8)])
    assert.throws(() => skipAll([...pointingAt(19), ...pointingAt(8)]), MISMATCH)
  })

  it('is given up where it would put a message over maxMessageSize', async () => {
    const [a, b] = pair({ maxMessageSize: 256 })
    await a.ping()
    for (const value of [`é${'a'.repeat(243)}`, Array(121).fill('a')]) {
      a.substream('s').send('event', value)
      assert.deepEqual(await once(b.substream('s'), 'event'), [value])
    }
    assert.throws(() => a.substream('s').send('event', 'a'.repeat(250)), { code: 'MUX_LIMIT' })
    for (const mux of [a, b]) mux.destroy()
  })

  it('is given up with no second look at the values, whatever else is among them', async () => {
    const [a, b] = pair({ maxMessageSize: 1000 })
    await a.ping()
    const letters = Array(225).fill('a')
    const queue = [...letters]
    const blobs = ['first', 'last'].map((text) => new Blob([text]))
    const drained = { toJSON: () => queue.splice(0) }
    a.substream('s').send('e', 'é', Readable.from([1]), drained, blobs[0], letters, blobs[1])
    const [text, stream, ...rest] = await once(b.substream('s'), 'e')
    assert.deepEqual([text, await stream.toArray()], ['é', [1]])
    await sameBlobs(rest, [letters, blobs[0], letters, blobs[1]])
    for (const mux of [a, b]) mux.destroy()
  })
})

describe('the codec', () => {
  it('carries packets and values on a host that has no Buffer', async () => {
    assert.equal(await node(['test/wire/fixtures/without-buffer.js']), 'the same\n')
  })
})
