import assert from 'node:assert/strict'
import { once } from 'node:events'
import { muxdemux } from 'submux'
import { ShapeTables } from '../../dist/wire/binary/sent-shapes.js'
import { channelFrame, envelope, frame, pack } from '../fuzz/spell.js'
import { acquainted, twins, usePeers } from '../release/peer/pairs.js'
import { released, today } from '../release/peer/versions.js'
import { splitEnvelopes } from '../release/spelling.js'
import { KiB, range, take } from '../support/streams.js'
import { decoderOf } from './codec.js'

const LONG_KEY = 'a_key_that_is_long_enough_to_show_in_the_size'

/** Enough sets of keys to wear out a table, each often enough to be given a shape. */
const noise = (round) => range(6000).map((n) => ({ [`noise ${round} ${n >> 1}`]: n }))

async function cross([near, far], values) {
  const arrived = take(far, 'value', values.length)
  for (const value of values) near.send('value', value)
  assert.deepEqual(await arrived, values)
}

/** The bytes that one more object of these keys takes, once many have gone. */
async function costOf(mux, ends, object) {
  await cross(ends, Array(1100).fill(object))
  await cross(ends, Array(1100).fill(object))
  const before = mux.stats().bytesOut
  await cross(ends, Array(100).fill(object))
  return (mux.stats().bytesOut - before) / 100
}

describe('shapes on a link', () => {
  const { link } = usePeers()
  const open = async (peer, options) => acquainted(await link(today, peer, options))

  for (const peer of [today, released]) {
    it(`are given to new keys after any number of others, toward ${peer.label}`, async () => {
      const muxes = await open(peer)
      const ends = twins(muxes)
      for (const round of range(3)) {
        await cross(ends, noise(round))
        assert.ok((await costOf(muxes[0], ends, { [LONG_KEY + round]: 1 })) < 20)
      }
    })
  }

  it('are given to new keys while a stalled substream holds messages with older ones', async () => {
    const muxes = await open(today, { window: 64 * KiB })
    const [near, far] = twins(muxes, 'stalled')
    const ends = twins(muxes)
    const waiting = range(4).map((n) => ({ n, padding: 'x'.repeat(100 * KiB), after: { n } }))
    far.pause()
    for (const value of waiting) near.write(value)
    for (const round of range(5)) {
      await cross(ends, noise(round))
      assert.ok((await costOf(muxes[0], ends, { [LONG_KEY + round]: 1 })) < 20)
    }
    assert.ok(near.backlog > 0)
    near.end()
    assert.deepEqual(await far.toArray(), waiting)
  })

  it('stay readable when stalled substreams hold every table', async () => {
    const muxes = await open(today, { window: 1 })
    const ends = twins(muxes)
    const stalled = range(6).map((round) => twins(muxes, `stalled ${round}`))
    const valuesOf = (round) => range(3).map(() => ({ [`round ${round}`]: 'x'.repeat(70 * KiB) }))
    for (const [round, [near, far]] of stalled.entries()) {
      far.pause()
      for (const value of valuesOf(round)) near.write(value)
      near.end()
      await cross(ends, [noise(round)])
    }
    for (const [round, [, far]] of stalled.entries()) {
      assert.deepEqual(await far.toArray(), valuesOf(round))
    }
  })

  it('are freed by messages that are refused, dropped or withdrawn', async () => {
    const muxes = await open(released)
    const [near] = twins(muxes, 'doomed').map((end) => end.on('error', () => {}))
    assert.throws(() => near.send('refused', { a: 1 }, Symbol()))
    const controller = new AbortController()
    const request = near.request('withdrawn', { b: 1 }, { signal: controller.signal })
    controller.abort()
    await assert.rejects(request)
    near.send('dropped', { c: 1 })
    near.send('dropped', { toJSON: () => void near.destroy() })
    const ends = twins(muxes)
    await cross(ends, noise(0))
    assert.ok((await costOf(muxes[0], ends, { [LONG_KEY]: 1 })) < 20)
  })

  it('have up to 256 keys, but only toward a peer that has said so', async () => {
    const wide = Object.fromEntries(range(256).map((n) => [`key ${n}`, 0]))
    const costs = []
    for (const peer of [today, released]) {
      const muxes = await open(peer)
      costs.push(await costOf(muxes[0], twins(muxes), wide))
    }
    assert.ok(costs[0] < 300 && costs[1] > 2000, String(costs))
  })
})

describe("a sender's table", () => {
  it('is not filled by keys that never recur', () => {
    const table = new ShapeTables().acquire()
    for (const n of range(100_000)) table.idOf([`user ${n}`, 'score'])
    assert.ok(table.count < 200, `${table.count} shapes`)
  })
})

describe("a receiver's tables", () => {
  const define = (table, lists) => () =>
    decoderOf(() => {}).write(envelope(channelFrame(table, 'shapes', 0, ...lists.map(packed))))
  const packed = (keys) => Buffer.from(pack(keys))
  const keys = (count) => range(count).map((n) => `k${n}`)

  it('take as much as the protocol allows, and no more', () => {
    define(3, Array(256).fill(keys(256)))()
    define(0, Array(1024).fill(keys(1)))()
    const excesses = [
      define(4, [keys(1)]),
      define(0, [keys(257)]),
      define(0, [['k'.repeat(65)]]),
      define(0, Array(1025).fill(keys(1))),
      define(0, Array(257).fill(keys(256))),
    ]
    for (const excess of excesses) assert.throws(excess, { code: 'MUX_PROTOCOL' })
  })
})

describe('the dense spelling', () => {
  /** The first byte of an event that a mux sends after it has had these frames. */
  async function firstByteAfter(frames, circular) {
    const mux = muxdemux({ circular, objectMode: true })
    mux.write(envelope(...frames))
    mux.substream('s').send('event')
    const [bytes] = await once(mux, 'data')
    mux.destroy()
    return splitEnvelopes(bytes)[0].frames.at(-1).payload[0]
  }

  it('is used on a link once the peer has said that it reads it, and never in a chain', async () => {
    const bytes = [
      await firstByteAfter([frame(13, 1)], true),
      await firstByteAfter([frame(13, 7, 99)], true),
      await firstByteAfter([frame(13, 6)], true),
      await firstByteAfter([frame(10, 0)], true),
      await firstByteAfter([frame(13, 1)], false),
    ]
    assert.deepEqual(bytes, [0x80, 0x80, 0x91, 0x91, 0x91])
  })
})
