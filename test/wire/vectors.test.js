// Runs docs/vectors.json as docs/protocol.md tells a port to.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { pack } from 'msgpackr'
import { inspect, muxdemux, registerType } from 'submux'
import { channelFrame, envelope, frame } from '../fuzz/spell.js'
import { released } from '../release/peer/versions.js'
import { splitEnvelopes } from '../release/spelling.js'

const vectors = JSON.parse(readFileSync(new URL('../../docs/vectors.json', import.meta.url)))

const OPTIONS = { circular: true, objectMode: true, stacks: false }
const bytesOf = ({ binary }) => Buffer.from(binary, 'hex')
const packed = (list) => Buffer.from(pack(list))

class Money {
  constructor(cents) {
    this.cents = cents
  }
}

/** An envelope that opens a substream and sends this message on it. */
function carrying(message, { shapes = [], table = 0 } = {}) {
  const open = channelFrame(1, 'open', packed([' s', 0, true, null, null, null]))
  const defined = channelFrame(table, 'shapes', 0, ...shapes.map(packed))
  return envelope(defined, open, channelFrame(1, 'messages', message))
}

const event = (value) => Buffer.concat([Buffer.from([0x92, 0xa1, 0x65]), value])
const record = (args) => ({ substream: 's', source: 'peer', method: 'emit', args })

/** The first event that a mux of that version hears in `input`. */
function hear(input, wire, version = { muxdemux }) {
  return new Promise((resolve, reject) => {
    const onSubstream = (substream) => substream.onAny((...heard) => resolve(heard))
    version.muxdemux({ wire }, onSubstream).on('error', reject).resume().write(input)
  })
}

/** The first output of a mux that `isWanted`, once it has sent this event. */
async function say(message, options, isWanted, greeting) {
  const mux = muxdemux({ ...OPTIONS, ...options })
  if (greeting) mux.write(greeting)
  mux.substream('s').send(...message)
  for await (const output of mux) if (isWanted(output)) return output
}

async function sayAsJson(message) {
  return (await say(message, { wire: 'object' }, ({ method }) => method === 'emit')).args
}

async function sayAsBinary(message, { dense }) {
  const messagesIn = (bytes) => splitEnvelopes(bytes)[0].frames.find(({ header }) => header === 17)
  const output = await say(
    message,
    { circular: dense },
    messagesIn,
    dense && envelope(frame(13, 1)),
  )
  return messagesIn(output).payload.toString('hex')
}

describe('the test vectors', () => {
  before(() => {
    registerType('Money', Money, { encode: ({ cents }) => cents, decode: (c) => new Money(c) })
  })

  for (const vector of vectors.values) {
    it(`spell ${vector.name} alike on each wire`, async () => {
      const [binary, json] = [event(bytesOf(vector)), ['e', vector.json]]
      assert.deepEqual(await sayAsJson(await hear(carrying(binary))), json)
      const message = await hear(record(json), 'object')
      assert.equal(await sayAsBinary(message, { dense: false }), binary.toString('hex'))
    })
  }

  it('spell each value so that the release reads it', async () => {
    for (const vector of vectors.values) {
      const fromBinary = await hear(carrying(event(bytesOf(vector))), 'binary', released)
      assert.deepEqual(fromBinary, await hear(record(['e', vector.json]), 'object', released))
    }
  })

  for (const vector of vectors.dense) {
    it(`show that in a dense message ${vector.name}`, async () => {
      const heard = await hear(carrying(bytesOf(vector), vector))
      assert.deepEqual(await sayAsJson(heard), vector.json)
      // A new mux starts with table 0.
      if (vector.table) return
      assert.equal(await sayAsBinary(heard, { dense: true }), vector.binary)
    })
  }

  for (const vector of vectors.malformed) {
    it(`fail the mux for ${vector.name}`, () =>
      assert.rejects(hear(carrying(bytesOf(vector))), { code: 'MUX_PROTOCOL' }))
  }

  for (const vector of vectors.unreadable) {
    it(`fail only the substream for ${vector.name}`, async () => {
      const mux = muxdemux({ keepOpen: true }).resume()
      const failure = once(mux.substream('s'), 'error')
      mux.write(carrying(bytesOf(vector)))
      assert.deepEqual([(await failure)[0].code, mux.destroyed], ['MUX_UNSUPPORTED_VALUE', false])
      mux.destroy()
    })
  }

  it('hold a session, byte for byte', async () => {
    const [a, b] = ['a', 'b'].map((id) => muxdemux({ ...OPTIONS, id }))
    const chat = a.substream('chat')
    b.on('substream', (_name, twin) => twin.handle('add', ([x, y]) => x + y))
    const answers = Promise.allSettled([chat.request('add', [1, 2]), chat.request('nope')])
    for (const [step, vector] of vectors.session.entries()) {
      const [from, to] = vector.from === 'a' ? [a, b] : [b, a]
      if (step === 2) chat.send('move', { x: 1, y: 2 })
      if (step === 2) chat.end()
      assert.equal((await once(from, 'data'))[0].toString('hex'), vector.binary, vector.what)
      to.write(bytesOf(vector))
    }
    const [sum, refusal] = await answers
    assert.deepEqual([sum.value, refusal.reason.code], [3, 'MUX_REFUSED'])
  })

  it('hold a session that inspect reads, in both spellings', async () => {
    const packets = await inspect()
      .end(Buffer.concat(vectors.session.map(bytesOf)))
      .toArray()
    const types = 'open request request open resolve reject event end end'.split(' ')
    assert.deepEqual(
      packets.map(({ type }) => type),
      types,
    )
    assert.deepEqual(packets[6].args, [{ x: 1, y: 2 }])
  })
})
