import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import fc from 'fast-check'
import Original from 'simple-message-channels'
import Ours from 'submux/simple-message-channels'
import { tcp } from '../support/connections.js'
import { MiB, pattern } from '../support/streams.js'
import { anyChunking, rechunk } from '../wire/chunks.js'
import { SEARCH } from '../wire/recordings.js'

const hex = (text) => Buffer.from(text, 'hex')

/** The original's header is a signed 32-bit number. */
const anyBatch = fc.array(
  fc.record({
    channel: fc.oneof(fc.nat(9), fc.nat(2 ** 27 - 1)),
    type: fc.nat(15),
    message: fc.oneof(fc.nat(3), fc.nat(300), fc.nat(20_000)).map(pattern),
  }),
)

const text = {
  encodingLength: (message) => Buffer.byteLength(message),
  encode(message, target, offset) {
    text.encode.bytes = target.write(message, offset)
  },
  decode(bytes) {
    if (bytes[0] === 0xff) throw new SyntaxError('not text')
    return bytes.toString()
  },
}

/** All that a receiver reports for these chunks, in order. */
function transcript(Channels, chunks, options) {
  const calls = []
  const receiver = new Channels({
    context: 'context',
    onmessage: (...args) => calls.push(['message', ...args]),
    onmissing: (...args) => calls.push(['missing', ...args]),
    ...options,
  })
  for (const chunk of chunks) calls.push(['recv', receiver.recv(chunk)])
  return calls
}

describe('submux/simple-message-channels', () => {
  it('is the class itself under require', () => {
    assert.equal(createRequire(import.meta.url)('submux/simple-message-channels'), Ours)
  })

  it('starts with the public properties of the original', () => {
    const visible = (object) => Object.entries(object).filter(([key]) => !key.startsWith('_'))
    assert.deepEqual(new Map(visible(new Ours())), new Map(visible(new Original())))
  })

  it('sends the same bytes as the original, one at a time and in batches', () => {
    const property = fc.property(anyBatch, (batch) => {
      assert.deepEqual(new Ours().sendBatch(batch), new Original().sendBatch(batch))
      for (const { channel, type, message } of batch) {
        const expected = new Original().send(channel, type, message)
        assert.deepEqual(new Ours().send(channel, type, message), expected)
      }
    })
    fc.assert(property, SEARCH)
  })

  it('makes the same calls as the original, however the input is split', () => {
    const property = fc.property(anyBatch, anyChunking, (batch, lengths) => {
      const chunks = rechunk(new Original().sendBatch(batch), lengths)
      assert.deepEqual(transcript(Ours, chunks), transcript(Original, chunks))
    })
    fc.assert(property, SEARCH)
  })

  for (const [direction, Sender, Receiver] of [
    ['to', Ours, Original],
    ['from', Original, Ours],
  ]) {
    it(`carries messages ${direction} the original over TCP`, async () => {
      const sent = [0, 1, 200, MiB].map((size, type) => [type * 1000, type, pattern(size)])
      const received = []
      const receiver = new Receiver({ onmessage: (...args) => received.push(args.slice(0, 3)) })
      const connection = await tcp.open()
      const { a, b } = connection
      try {
        for (const message of sent) a.write(new Sender().send(...message))
        a.end()
        for await (const chunk of b) assert.equal(receiver.recv(chunk), true)
        assert.deepEqual(received, sent)
      } finally {
        await connection.close()
      }
    })
  }

  it('skips a frame of length 0, like the original', () => {
    const chunks = [hex('00'), hex('0002116100')]
    assert.equal(transcript(Ours, chunks).length, 3)
    assert.deepEqual(transcript(Ours, chunks), transcript(Original, chunks))
  })

  it('encodes, decodes and dispatches by type, like the original', () => {
    const [ours, theirs] = [Ours, Original].map((Channels) => {
      const typed = []
      const types = [{ encoding: text, context: 'typed', onmessage: (...args) => typed.push(args) }]
      const bytes = new Channels({ types }).sendBatch([
        { channel: 3, type: 0, message: 'héllo' },
        { channel: 3, type: 1, message: hex('0102') },
      ])
      return { bytes, untyped: transcript(Channels, [bytes], { types }), typed }
    })
    assert.deepEqual(ours.typed[0].slice(0, 3), [3, 'héllo', 'typed'])
    assert.deepEqual(ours, theirs)
  })

  it('gives the message of a type with no handler to onmessage, decoded', () => {
    const [call] = transcript(Ours, [hex('021061')], { types: [{ encoding: text }] })
    assert.deepEqual(call.slice(0, 4), ['message', 1, 0, 'a'])
  })

  it("fails with the encoding's own error if a message cannot be decoded", () => {
    for (const Channels of [Ours, Original]) {
      const receiver = new Channels({ types: [{ encoding: text, onmessage: assert.fail }] })
      assert.equal(receiver.recv(hex('0210ff')), false)
      assert.deepEqual([receiver.error.message, receiver.destroyed], ['not text', true])
    }
  })

  it('takes a message of maxSize bytes, and refuses a larger one at its header', () => {
    for (const Channels of [Ours, Original]) {
      for (const maxSize of [2, undefined]) {
        const size = maxSize ?? 8 * MiB
        const receiver = new Channels({ maxSize })
        assert.equal(receiver.recv(receiver.send(500, 1, Buffer.alloc(size))), true)
        const header = receiver.send(500, 1, Buffer.alloc(size + 1)).subarray(0, -size - 1)
        assert.equal(receiver.recv(header), false)
      }
    }
  })

  for (const [problem, input, code] of [
    ['a message over maxSize', '0411616161', 'MUX_LIMIT'],
    ['a varint that does not end', 'ff'.repeat(9), 'MUX_PROTOCOL'],
    ['a frame that is shorter than its header', '0180', 'MUX_PROTOCOL'],
  ]) {
    it(`reports ${problem} as ${code}, and delivers nothing after it`, () => {
      const receiver = new Ours({ maxSize: 2, onmessage: () => assert.fail('a message came') })
      assert.equal(receiver.recv(hex(`${input}021161`)), false)
      assert.equal(receiver.recv(hex('021161')), false)
      assert.equal(receiver.error.code, code)
    })
  }

  it('stops in the middle of a chunk when a handler destroys it', () => {
    const error = new Error('enough')
    let count = 0
    const receiver = new Ours({
      onmessage() {
        count++
        this.destroy(error)
      },
    })
    assert.equal(receiver.recv(hex('021161021162')), false)
    assert.deepEqual([count, receiver.error], [1, error])
  })

  it('rethrows what a handler throws, and stays in step with the input', () => {
    const received = []
    const receiver = new Ours({
      onmessage(_channel, _type, message) {
        if (received.push(message.toString()) === 1) throw new Error('from the handler')
      },
    })
    assert.throws(() => receiver.recv(hex('02116102116202')), /from the handler/)
    assert.equal(receiver.recv(hex('1163')), true)
    assert.deepEqual(received, ['a', 'b', 'c'])
  })

  it('refuses a recv from inside a handler', () => {
    const receiver = new Ours({ onmessage: () => receiver.recv(hex('00')) })
    assert.throws(() => receiver.recv(hex('021161')), { code: 'MUX_REFUSED' })
  })

  it('carries channels that the original would wrap round', () => {
    const [call] = transcript(Ours, [new Ours().send(2 ** 49 - 1, 15, new Uint8Array([7]))])
    assert.deepEqual(call.slice(1, 4), [2 ** 49 - 1, 15, hex('07')])
  })

  it('throws for a channel, type or message that it cannot send', () => {
    const sender = new Ours()
    for (const channel of [-1, 1.5, 2 ** 49, '1']) {
      assert.throws(() => sender.send(channel, 0, hex('')), RangeError)
    }
    assert.throws(() => sender.send(0, 16, hex('')), RangeError)
    assert.throws(() => sender.send(0, 0, 'text'), TypeError)
  })
})
