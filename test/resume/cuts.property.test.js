import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Duplex } from 'node:stream'
import fc from 'fast-check'
import { ordeal } from '../../bench/soak/ordeal.js'
import { bytesOf, offer, outcome, pattern } from '../support/streams.js'
import { Rig } from './rig.js'

/** A handshake is some 45 bytes one way and 10 the other, so the short cuts fall inside it. */
const offset = fc.oneof(fc.nat(60), fc.nat(600), fc.constant(Infinity))
const cut = fc.record({ forth: offset, back: offset, rechunk: fc.integer({ min: 7, max: 900 }) })
const writes = fc.array(fc.nat(300), { maxLength: 8 })
const maxReplay = fc.constantFrom(40, 300, 100_000)

/** The stream, but destroyed once `limit` bytes have been read from it. */
function readUpTo(stream, limit) {
  const limited = new Duplex({
    read() {},
    write: (chunk, _encoding, callback) => stream.write(chunk, () => callback()),
    final: (callback) => stream.end(() => callback()),
    destroy: (error, callback) => (stream.destroy(), callback(error)),
  })
  stream.on('close', () => limited.destroy())
  stream.on('end', () => limited.push(null))
  stream.on('data', (chunk) => {
    limited.push(chunk.subarray(0, limit))
    if ((limit -= chunk.length) <= 0) limited.destroy()
  })
  return limited
}

/** Sends pieces of these sizes, and gives what has come from the other end at its clean close. */
async function exchange(transport, sizes) {
  const whole = pattern(total(sizes) + 1)
  let start = 0
  transport.allowHalfOpen = true
  // The last byte goes with the end, since an end alone does not wait for a connection.
  const pieces = sizes.map((size) => whole.subarray(start, (start += size)))
  const progress = offer(transport, pieces.length + 1, (n) => pieces[n] ?? whole.subarray(start))
  const [bytes] = await Promise.all([bytesOf(transport), once(transport, 'finish')])
  await outcome(transport)
  assert.equal(progress.written, pieces.length + 1)
  return bytes
}

const total = (sizes) => sizes.reduce((sum, size) => sum + size, 0)

describe('a session that is cut again and again', () => {
  it('delivers every byte once, and both ends, wherever the cuts fall', async () => {
    const cuts = fc.array(cut, { minLength: 1, maxLength: 12, size: 'max' })
    const run = async (cuts, up, down, serverReplay, clientReplay) => {
      const rig = new Rig({
        server: { maxReplay: serverReplay },
        client: { maxReplay: clientReplay, maxDelay: 0 },
        faults: (n) => ({ rechunk: cuts[n]?.rechunk }),
      })
      const { accept } = rig
      const current = () => cuts[rig.links.length - 1] ?? { forth: Infinity, back: Infinity }
      rig.accept = (transport) => accept(readUpTo(transport, current().forth))
      const near = rig.client(() => readUpTo(rig.dial(), current().back))
      try {
        const [atClient, atServer] = await Promise.all([
          exchange(near, up),
          once(rig, 'session').then(([far]) => exchange(far, down)),
        ])
        assert.deepEqual(atServer, pattern(total(up) + 1))
        assert.deepEqual(atClient, pattern(total(down) + 1))
        assert.equal(rig.sessions.length, 1)
      } finally {
        rig.close()
      }
    }
    await fc.assert(fc.asyncProperty(cuts, writes, writes, maxReplay, maxReplay, run), {
      seed: 6151,
      numRuns: 200,
    })
  })

  it('loses nothing behind a TCP proxy that closes, resets and black-holes under load', async () => {
    const { cuts, blackHoles, toServer, toClient, file } = await ordeal({
      cuts: 30,
      blackHoleEvery: 14,
    })
    const whole = { count: 30_000, misplaced: 0, next: 30_000 }
    assert.deepEqual([cuts, blackHoles, toServer, toClient], [30, 2, whole, whole])
    assert.equal(file.received, file.sent)
  })
})
