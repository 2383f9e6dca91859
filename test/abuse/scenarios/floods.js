import assert from 'node:assert/strict'
import { channelFrame, envelope, pack } from '../../fuzz/spell.js'
import { MiB, open, repeat, victim } from '../peer.js'

const BATCH = 1000

// Nothing here looks at a stack, and making them would take most of the time.
const withoutStacks = () => (Error.stackTraceLimit = 0)

/** Sends `frameFor(1)`, `frameFor(2)` and so on until the mux fails, and gives that error. */
async function flood({ mux, send }, frameFor) {
  for (let sent = 0; !mux.destroyed; sent += BATCH) {
    assert.ok(sent < 1_000_000, 'the peer is cut off')
    await send(envelope(...Array.from({ length: BATCH }, (_, i) => frameFor(sent + i + 1))))
  }
  return mux.errored
}

async function assertCutOff(target, frameFor) {
  withoutStacks()
  const error = await flood(target, frameFor)
  assert.equal(error.code, 'MUX_LIMIT')
  assert.match(error.message, /does not read/)
}

const opening = (id) => open(id, { window: MiB })

export default {
  'a peer that floods opens and never reads is cut off': () => assertCutOff(victim(), opening),

  'a peer that floods pings and never reads is cut off': () =>
    assertCutOff(victim(), (nonce) => channelFrame(0, 'ping', nonce)),

  'a peer that floods opens which are refused, and never reads, is cut off': () =>
    assertCutOff(victim({ accept: () => false }), opening),

  async 'a peer that floods requests which are refused, and never reads, loses the substream'() {
    const { mux, errors, send } = victim()
    const name = 'n'.repeat(1000)
    await send(envelope(opening(1)))
    for (let id = 0; errors.length === 0 && !mux.destroyed;) {
      const requests = Array.from({ length: BATCH }, () => pack([5, ++id, name, 0]))
      await send(envelope(channelFrame(1, 'answers', ...requests)))
    }
    assert.equal(errors[0].code, 'MUX_LIMIT')
  },

  async 'an empty fragment fails the mux'() {
    const target = victim()
    await target.send(envelope(opening(1), channelFrame(1, 'fragment', 1, MiB, Buffer.alloc(1))))
    const error = await flood(target, () => channelFrame(1, 'fragment', 1, 0))
    assert.equal(error.code, 'MUX_PROTOCOL')
  },

  async 'a flood of empty frames, envelopes and stray fragments leaves nothing behind'() {
    const { mux, send } = victim()
    const empties = [
      Buffer.alloc(1),
      channelFrame(1, 'messages'),
      channelFrame(1, 'fragment', 0, 0),
    ]
    await send(envelope(open(1), repeat(Buffer.concat(empties), 500_000)))
    await send(repeat(envelope(), 500_000))
    assert.equal(mux.destroyed, false)
    assert.equal(mux.stats().bufferedIn, 0)
  },

  async 'messages that are started and never finished count against maxBuffered'() {
    const { mux, errors, send } = victim()
    for (let id = 1; id <= 100; id++) {
      await send(envelope(opening(id), channelFrame(id, 'fragment', 0, 16 * MiB, Buffer.alloc(1))))
    }
    assert.equal(errors.length, 100 - 16)
    assert.ok(mux.stats().bufferedIn <= 256 * MiB)
  },
}
