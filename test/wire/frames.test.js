import assert from 'node:assert/strict'
import fc from 'fast-check'
import SimpleMessageChannels from 'simple-message-channels'
import { FrameReader } from '../../dist/wire/frame-reader.js'
import { FrameWriter } from '../../dist/wire/frame-writer.js'
import { anyChunking, rechunk } from './chunks.js'

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex')

function write(frames, gather = false) {
  const writer = new FrameWriter()
  for (const frame of frames) writer.frame(...frame)
  return Buffer.concat(writer.take(gather))
}

/** A reader, and each `[header, payload, continued]` that it has reported. */
function read(chunks, sink) {
  const frames = []
  const frame = (...reported) => frames.push(reported)
  const reader = new FrameReader({ checkLength() {}, frame, ...sink })
  for (const chunk of chunks) reader.read(chunk)
  return { reader, frames }
}

const anyFrames = fc.array(
  fc.tuple(
    fc.oneof(fc.nat(300), fc.maxSafeNat()),
    fc
      .tuple(fc.oneof(fc.nat(200), fc.nat(20_000)), fc.uint8Array({ minLength: 1 }))
      .map(([length, pattern]) => Buffer.alloc(length, pattern)),
  ),
  { maxLength: 6 },
)

describe('writing frames', () => {
  it('writes a length, a header and a payload, with numbers as varints', () => {
    const frames = [[0x21, hex('aabb')], [0x06], [0x80, 128, hex('cc')]]
    assert.deepEqual(write(frames), hex('03 21 aabb  01 06  05 8001 8001 cc'))
  })

  it('counts what is waiting, puts a prefix before it, and starts afresh', () => {
    const writer = new FrameWriter()
    writer.frame(1, Buffer.alloc(127))
    assert.equal(writer.length, 130)
    const [chunk] = writer.take(false, [hex('ee'), writer.length])
    assert.deepEqual(chunk, Buffer.concat([hex('ee 8201 8001 01'), Buffer.alloc(127)]))
    assert.deepEqual([writer.length, writer.take(false)], [0, []])
  })

  it('passes a large payload on without a copy, but only when it may gather', () => {
    const large = Buffer.alloc(65_536, 1)
    const [gathered, joined] = [true, false].map((gather) => {
      const writer = new FrameWriter()
      for (const payload of [hex('aa'), large, hex('bb')]) writer.frame(3, payload)
      return writer.take(gather)
    })
    assert.equal(gathered.length, 3)
    assert.equal(gathered[1], large)
    assert.deepEqual([Buffer.concat(gathered)], joined)
  })

  it('writes the same bytes as simple-message-channels', () => {
    const theirs = new SimpleMessageChannels()
    const message = fc.tuple(
      fc.nat(2 ** 26),
      fc.nat(15),
      fc.uint8Array({ maxLength: 300, size: 'max' }),
    )
    const property = fc.property(message, ([channel, type, payload]) => {
      const expected = theirs.send(channel, type, Buffer.from(payload))
      assert.deepEqual(write([[channel * 16 + type, payload]]), expected)
    })
    fc.assert(property, { seed: 1 })
  })
})

describe('reading frames', () => {
  it('reads what was written, however it is split', () => {
    const property = fc.property(anyFrames, fc.boolean(), anyChunking, (sent, gather, lengths) => {
      const { reader, frames } = read(rechunk(write(sent, gather), lengths))
      assert.deepEqual(
        frames,
        sent.map((frame) => [...frame, false]),
      )
      assert.equal(reader.midFrame, false)
    })
    fc.assert(property, { seed: 1 })
  })

  it('reports a divisible frame in pieces that add up to it, however it is split', () => {
    const property = fc.property(anyFrames, anyChunking, (sent, lengths) => {
      const { frames } = read(rechunk(write(sent), lengths), { divisible: () => true })
      const joined = []
      for (const [header, piece, continued] of frames) {
        joined.push([header, continued ? Buffer.concat([joined.pop()[1], piece]) : piece])
      }
      assert.deepEqual(joined, sent)
    })
    fc.assert(property, { seed: 1 })
  })

  it('passes on the large pieces of a divisible frame, and joins the small ones', () => {
    const bytes = write([[3, Buffer.alloc(10_000)]])
    const piecesOf = (lengths) =>
      read(rechunk(bytes, lengths), { divisible: () => true }).frames.map(
        ([, { length }]) => length,
      )
    assert.deepEqual(piecesOf([5003]), [5000, 5000])
    assert.deepEqual(piecesOf([100]), [10_000])
  })

  it('knows at every byte whether it is inside a frame', () => {
    const bytes = write([[0x80, Buffer.alloc(200)]])
    for (let length = 0; length <= bytes.length; length++) {
      const { reader } = read([bytes.subarray(0, length)])
      assert.equal(reader.midFrame, length > 0 && length < bytes.length, `after ${length} bytes`)
    }
  })

  it('reads only the range that it is given', () => {
    const { reader, frames } = read([])
    reader.read(hex('ff 02 07 aa ff'), 1, 4)
    assert.deepEqual(frames, [[7, hex('aa'), false]])
    assert.equal(reader.midFrame, false)
  })

  it('skips a frame of length 0', () => {
    assert.deepEqual(read([hex('00 00 01 05 00')]).frames, [[5, hex(''), false]])
  })

  it('has a length checked before any of the frame has come', () => {
    const checkLength = (length) => assert.fail(new RangeError(`${length} is too long`))
    assert.throws(() => read([hex('8080808010')], { checkLength }), /4294967296 is too long/)
  })

  it('takes a frame that ends inside its header for a broken packet', () => {
    assert.throws(() => read([hex('02 8080 01')]), { code: 'MUX_PROTOCOL' })
  })
})
