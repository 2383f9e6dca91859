import assert from 'node:assert/strict'
import { once } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { connect, pair } from 'submux'
import { memoryPair } from '../../../dist/streams/memory.js'
import { channelFrame, envelope } from '../../fuzz/spell.js'
import { KiB, MiB, open, victim } from '../peer.js'

const WIRES = ['binary', 'json', 'object']
const LIMIT = { code: 'MUX_LIMIT' }

/** A sender with no limits, and a receiver with the default ones. */
function unequalPair(wire) {
  const [near, far] = memoryPair(wire === 'object')
  const none = { maxMessageSize: Infinity, maxDepth: Infinity, maxSubstreams: Infinity }
  return [connect(near, { wire, ...none }), connect(far, { wire })]
}

async function checkEdge(wire, under, over) {
  const [a, b] = pair({ wire })
  a.substream('s').send('e', under)
  assert.deepEqual(await once(b.substream('s'), 'e'), [under])
  assert.throws(() => a.substream('s').send('e', over), LIMIT)

  const [sender, receiver] = unequalPair(wire)
  sender.substream('s').send('e', over)
  await assert.rejects(once(receiver.substream('s'), 'e'), LIMIT)
  await sender.ping()
}

const nested = (depth) => Array.from({ length: depth }).reduce((inner) => [inner], 0)

export default {
  async 'a message of 16 MiB crosses, and either end refuses a byte more'() {
    for (const wire of WIRES) {
      const around = wire === 'binary' ? 8 : '["emit",["e",""]]'.length
      const text = 'x'.repeat(16 * MiB - around)
      await checkEdge(wire, text, `${text}x`)
    }
  },

  async 'a value 256 deep crosses, and either end refuses a level more'() {
    for (const wire of WIRES) await checkEdge(wire, nested(256), nested(257))
  },

  async 'a name of 1 KiB opens, and either end refuses a byte more'() {
    const name = 'n'.repeat(KiB)
    const names = []
    const { mux, send } = victim({}, (stream) => names.push(stream.name))
    assert.throws(() => mux.substream(`${name}n`), LIMIT)
    const warning = once(mux, 'warning')
    await send(envelope(open(1, { name: ` ${name}` }), open(2, { name: ` ${name}n` })))
    assert.deepEqual(names, [name])
    assert.equal((await warning)[0].code, 'MUX_LIMIT')
  },

  async '16,384 substreams open, and either end refuses one more'() {
    const [sender, receiver] = unequalPair('binary')
    receiver.on('connection', () => {})
    for (let i = 0; i < 16_384; i++) sender.createStream()
    await assert.rejects(once(sender.createStream(), 'close'), LIMIT)
    await assert.rejects(once(receiver.createStream(), 'close'), LIMIT)
    assert.equal(receiver.stats().substreams, 16_384)
  },

  async '4,096 requests run, and one more waits for a place'() {
    const [a, b] = pair()
    const running = []
    b.substream('s').handle('wait', () => new Promise((resolve) => running.push(resolve)))
    const requests = Array.from({ length: 4097 }, () => a.substream('s').request('wait'))
    while (running.length < 4096) await nextTurn()
    await a.ping()
    assert.equal(running.length, 4096)
    running[0]()
    await requests[0]
    while (running.length < 4097) await nextTurn()
  },

  async 'just under 256 MiB of input is held, and more fails one substream'() {
    const { mux, errors, send } = victim({}, () => {})
    const write = (id) =>
      envelope(open(id, { window: MiB }), channelFrame(id, 'buffer', Buffer.alloc(120 * KiB)))
    let id = 0
    while (mux.stats().bufferedIn < 256 * MiB - 121 * KiB) await send(write(++id))
    assert.deepEqual(errors, [])
    await send(write(++id), write(++id))
    assert.match(errors[0].message, /maxBuffered/)
    assert.ok(errors.length <= 2 && mux.stats().bufferedIn <= 256 * MiB)
  },

  async 'just under 256 MiB of output is held, and more fails one substream'() {
    const { mux, errors, send } = victim()
    const stream = mux.substream('s')
    const chunk = Buffer.alloc(MiB)
    while (mux.stats().bufferedOut < 254.9 * MiB) stream.write(chunk)
    await send()
    assert.deepEqual(errors, [])
    for (let i = 0; i < 2; i++) stream.write(chunk)
    await send()
    assert.match(errors[0].message, /maxBuffered/)
    assert.equal(mux.destroyed, false)
  },
}
