import assert from 'node:assert/strict'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { vanishes } from '../support/leaks.js'
import { writeReusing } from '../support/reuse.js'
import { bytesOf, chunksOf, offer, outcome, record, settled, take } from '../support/streams.js'
import { KiB, MiB, pattern, range, turns } from '../support/streams.js'
import { withoutTimers } from '../support/without-timers.js'
import { ACK } from './by-hand.js'
import { next, useRigs } from './rig.js'

const resumeFailed = (message) => (error) => {
  assert.equal(error.code, 'MUX_UNEXPECTED_ERROR')
  assert.equal(error.cause.code, 'MUX_RESUME_FAILED')
  assert.match(error.cause.message, message)
  return true
}

describe('a dropped connection', () => {
  const { rig } = useRigs()

  it('is reported at both ends, and so is its return', async () => {
    const net = rig()
    const { near, far } = await net.transports()
    const seen = [near, far].map((transport) => {
      const states = []
      transport.on('disconnect', ({ message }) => states.push([message, transport.connected]))
      transport.on('reconnect', () => states.push(['back', transport.connected]))
      return states
    })
    net.link.cut(new Error('reset'))
    await once(near, 'reconnect')
    for (const states of seen)
      assert.deepEqual(states, [
        ['reset', false],
        ['back', true],
      ])
    assert.equal(net.sessions.length, 1)
  })

  it('leaves a pending request and a half-sent file to carry on', async () => {
    const net = rig()
    const { near, a, b, here, there } = await net.muxes()
    there.handle('ask', async (n) => (await once(near, 'reconnect'), n + 1))
    const answer = here.request('ask', 41)
    await settled(a)
    const [out, into] = [a, b].map((mux) => mux.substream('file', { objectMode: false }))
    out.end(pattern(3 * MiB))
    into.once('data', () => net.link.cut())
    assert.ok((await bytesOf(into)).equals(pattern(3 * MiB)))
    assert.equal(await answer, 42)
  })

  it('holds what is sent meanwhile under backpressure, and then delivers it', async () => {
    const net = rig()
    const { near, here, there } = await net.muxes({ objectMode: false })
    await net.outage(near)
    const progress = offer(here, 100, () => pattern(64 * KiB))
    await take(near, 'retry', 3)
    assert.ok(progress.written < 20, `${progress.written} chunks were taken`)
    net.reachable = true
    assert.equal((await bytesOf(there)).length, 6400 * KiB)
  })

  it('is resumed even if nothing was ever sent', async () => {
    const net = rig()
    const { near, far } = await net.transports()
    net.link.cut()
    await once(near, 'reconnect')
    near.end('late')
    assert.equal(String(await bytesOf(far)), 'late')
  })

  it('is replaced by a new one while the server still believes in it', async () => {
    const net = rig()
    const { near, far, here, there } = await net.muxes()
    const halfDead = net.link
    const reasons = record(far, 'disconnect')
    halfDead.pause()
    there.send('e', 'swallowed')
    await turns()
    halfDead.a.destroy()
    assert.deepEqual(await once(here, 'e'), ['swallowed'])
    assert.match(reasons[0].message, /replaced/)
    assert.ok(halfDead.b.destroyed && near.connected && far.connected)
  })

  it('fails the substreams after a server restart', async () => {
    const net = rig()
    const { here } = await net.muxes()
    net.restart()
    net.link.cut()
    await assert.rejects(outcome(here), resumeFailed(/no such session/))
    assert.equal(net.sessions.length, 1)
  })

  it('fails the substreams at both ends after the grace time', async () => {
    const net = rig({ server: { grace: 30 }, client: { grace: 300 } })
    const { near, here, there } = await net.muxes()
    await net.outage()
    await assert.rejects(outcome(there), resumeFailed(/within 30 ms \(grace\)/))
    await assert.rejects(outcome(here), resumeFailed(/within 300 ms \(grace\)/))
    assert.equal(near.errored.cause.message, 'unreachable')
  })

  it("fails a client that returns after the server's grace time", async () => {
    const net = rig({ server: { grace: 10 } })
    const { here, there } = await net.muxes()
    await net.outage()
    await assert.rejects(outcome(there))
    net.reachable = true
    await assert.rejects(outcome(here), resumeFailed(/no such session/))
  })

  it('fails the session that has waited longest, past maxWaiting', async () => {
    const net = rig({ server: { maxWaiting: 2 } })
    const sessions = []
    for (let n = 0; n < 3; n++) sessions.push(await net.transports())
    net.reachable = false
    for (const n of [1, 0, 2]) {
      net.links[n].cut()
      await next(sessions[n].far, 'disconnect')
    }
    await assert.rejects(outcome(sessions[1].far), {
      code: 'MUX_RESUME_FAILED',
      message: /maxWaiting/,
    })
    net.reachable = true
    await Promise.all([0, 2].map((n) => once(sessions[n].near, 'reconnect')))
  })

  it('wakes a writer whose reader waits for it, as one that is piped back does', async () => {
    const net = rig({ server: { grace: 20, maxReplay: 64 * KiB } })
    const { near, far } = await net.transports()
    far.pause().write(pattern(8 * MiB))
    far.pipe(far)
    near.write(pattern(32 * KiB))
    await vanishes(() => (far.readableLength > 0 ? [] : ['nothing unread']))
    await net.outage(far)
    await assert.rejects(outcome(far), { code: 'MUX_RESUME_FAILED' })
  })

  it('gives a reader that is behind all that had arrived, before the failure', async () => {
    const net = rig({ server: { grace: 0 } })
    const { near, far } = await net.transports()
    far.pause()
    await new Promise((resolve) => near.write(pattern(200 * KiB), resolve))
    await turns(20)
    await net.outage(far)
    await take(near, 'retry', 3)
    const chunks = record(far.resume(), 'data')
    await assert.rejects(outcome(far), { code: 'MUX_RESUME_FAILED' })
    assert.ok(Buffer.concat(chunks).equals(pattern(200 * KiB)))
  })
})

describe('the replay buffer', () => {
  const { rig } = useRigs()

  it('holds the writer at maxReplay while nothing is acknowledged', async () => {
    const net = rig({ client: { maxReplay: 50 * KiB } })
    const { near, far } = await net.transports()
    net.link.pause()
    const progress = offer(near, 1000, () => pattern(KiB))
    await turns(20)
    const sent = progress.written * KiB - near.writableLength
    assert.ok(sent > 0 && sent <= 50 * KiB, `${sent} bytes were sent`)
    assert.ok(near.writableNeedDrain)
    net.link.resume()
    assert.equal((await bytesOf(far)).length, 1000 * KiB)
  })

  it('passes one write that is larger than itself', async () => {
    const { near, far } = await rig({ client: { maxReplay: 10 * KiB } }).transports()
    near.end(pattern(MiB))
    assert.ok((await bytesOf(far)).equals(pattern(MiB)))
  })

  it("lets the writer reuse its buffer after each write's callback, through cuts", async () => {
    const net = rig({ faults: () => ({ cutAfter: 300 * KiB, delay: 1 }) })
    const { near, far } = await net.transports()
    const [sent, received] = await Promise.all([writeReusing(near), bytesOf(far)])
    assert.ok(received.equals(sent))
    assert.ok(net.links.length > 3)
  })

  it('keeps no more than its own bytes of a view', async () => {
    const { near, far } = await rig().transports()
    near.end(pattern(MiB).subarray(0, 32 * KiB))
    for (const { buffer } of await chunksOf(far)) assert.ok(buffer.byteLength <= 128 * KiB)
  })
})

// These are about time, so they have to let some pass.
describe('the heartbeat', () => {
  const { rig } = useRigs()
  const TIMEOUT = 300
  const both = { server: { timeout: TIMEOUT }, client: { timeout: TIMEOUT } }
  const dropsOf = (...transports) => transports.map((each) => record(each, 'disconnect'))

  it('notices a link that goes silent, at both ends', async () => {
    const net = rig(both)
    const { near, far, here, there } = await net.muxes()
    net.reachable = false
    net.link.pause()
    for (const n of range(3)) here.send('n', n)
    const reasons = await Promise.all([near, far].map((each) => next(each, 'disconnect')))
    for (const { code } of reasons) assert.equal(code, 'MUX_TIMEOUT')
    net.reachable = true
    assert.deepEqual(await take(there, 'n', 3), range(3))
  })

  it('keeps an idle link, and one whose event loop was blocked', async () => {
    const { near, far } = await rig({ ...both, server: { timeout: 0 } }).transports()
    const drops = dropsOf(near, far)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1.5 * TIMEOUT)
    await sleep(2 * TIMEOUT)
    assert.deepEqual(drops, [[], []])
  })

  it('keeps a link so slow that one frame takes longer than the timeout', async () => {
    const net = rig({ ...both, server: { timeout: 0 }, faults: () => ({ throttle: 60_000 }) })
    const { near, far } = await net.transports()
    const drops = dropsOf(near, far)
    near.end(pattern(50_000))
    assert.equal((await bytesOf(far)).length, 50_000)
    assert.deepEqual(drops, [[], []])
  })

  it('acknowledges data that keeps coming, though no timer runs', async () => {
    const net = rig()
    const { near, far } = await net.transports()
    const answers = record(net.link.b, 'data')
    near.resume()
    await withoutTimers(async () => {
      for (let n = 0; n < 100 && answers.length === 0; n++) await sleep(20, far.write('x'))
    })
    assert.equal(answers[0]?.[1], ACK)
  })

  it('keeps a link whose reader is paused, while the other direction flows', async () => {
    const limits = { timeout: TIMEOUT, maxReplay: 64 * KiB }
    const { near, far } = await rig({ server: limits, client: limits }).transports()
    const drops = dropsOf(near, far)
    near.allowHalfOpen = true
    far.pause()
    const progress = offer(near, 1000, () => pattern(KiB))
    far.end(pattern(MiB))
    assert.equal((await bytesOf(near)).length, MiB)
    await sleep(2 * TIMEOUT)
    assert.ok(progress.written < 300, `${progress.written} KiB were taken`)
    assert.equal((await bytesOf(far.resume())).length, 1000 * KiB)
    assert.deepEqual(drops, [[], []])
  })
})
