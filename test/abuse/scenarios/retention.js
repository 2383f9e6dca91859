// What a mux keeps alive without counting it. Most of that is outside the heap, so no cap would see it.
import assert from 'node:assert/strict'
import { PassThrough, Writable } from 'node:stream'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { broadcast, connect, pair } from 'submux'
import { channelFrame, envelope, pack } from '../../fuzz/spell.js'
import { chunksOf, range, settled, turns } from '../../support/streams.js'
import { KiB, MiB, open, pieces, victim } from '../peer.js'

setFlagsFromString('--expose-gc')
const collect = runInNewContext('gc')

async function memory() {
  // Buffers are freed a little after the collection that finds them.
  for (const _ of range(3)) await nextTurn(collect())
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

/** Each `work` passes 30 MiB or more, which a fault of its kind keeps. */
async function assertKeepsLittle(holder, work) {
  const before = await memory()
  await work()
  const kept = (await memory()) - before
  assert.ok(kept < 8 * MiB, `${kept} bytes are kept, for ${JSON.stringify(holder.stats())}`)
  assert.equal(holder.errored, null)
}

/** A link on which nothing that the server sends is ever read. */
function deafClient(onStream) {
  const up = new PassThrough()
  const stuck = new Writable({ highWaterMark: 1, write() {} })
  const server = connect({ readable: up, writable: stuck }).on('connection', onStream)
  return { server, client: connect({ readable: new PassThrough(), writable: up }) }
}

async function openAndDestroy(client) {
  for (const _ of range(100)) {
    const stream = client.createStream(Buffer.alloc(MiB))
    await turns(2)
    stream.destroy()
  }
  await turns()
}

/** Queues `send(stalled, n)` for a reader that has stopped, amid 8 KiB of other traffic each time. */
async function behindStalledReader(send) {
  const [[a, b], [c, d]] = [pair(), pair()]
  const [stalled, busy] = [a.substream('s'), c.substream('s')]
  b.substream('s').pause()
  d.substream('s').resume()
  for (const _ of range(20)) stalled.send('fill', Buffer.alloc(60 * KiB))
  await settled(a)
  await assertKeepsLittle(a, async () => {
    for (const n of range(4000)) {
      send(stalled, n)
      for (const _ of range(3)) busy.send('e', Buffer.alloc(3 * KiB), 'other')
      for (const _ of range(3)) busy.send('e', ...Array(20).fill('x'.repeat(120)))
      if (n % 20 === 0) await settled(c)
    }
  })
  assert.equal(stalled.errored, null)
}

/** Sends `frame` to a substream that is not read, in chunks that are mostly for one that is. */
async function amidOtherInput(frame, count, filler) {
  const { mux, errors, send } = victim({ window: 64 * MiB }, (stream) =>
    stream.name === 's1' ? stream.pause() : stream.resume(),
  )
  await send(envelope(open(1), open(2)))
  await assertKeepsLittle(mux, async () => {
    for (const _ of range(count / 100))
      await send(...range(100).map(() => envelope(frame, ...filler)))
  })
  assert.deepEqual(errors, [])
  assert.ok(mux.stats().bufferedIn > count)
}

const bytesFrame = (channel, size) => channelFrame(channel, 'buffer', Buffer.alloc(size))
const POOL_FILLER = range(3).map(() => bytesFrame(2, 3 * KiB))

export default {
  async 'replies that are not read do not keep the metas of destroyed streams'() {
    const { server, client } = deafClient((stream) => stream.on('error', () => {}))
    await assertKeepsLittle(server, () => openAndDestroy(client))
  },

  async 'nor does data that was queued on those streams'() {
    const { server, client } = deafClient((stream) => stream.on('error', () => {}).write('hello'))
    await assertKeepsLittle(server, () => openAndDestroy(client))
  },

  async 'a peer that does not read large control packets is cut off'() {
    const { mux, send } = victim({ maxBuffered: MiB }, (stream) => {
      stream.destroy(new Error('x'.repeat(30 * KiB)))
    })
    for (let id = 1; !mux.destroyed; id++) {
      assert.ok(id < 2000, 'it is cut off')
      await send(envelope(open(id, { window: MiB })))
    }
    assert.match(mux.errored.message, /bytes of control packets .*\(maxBuffered\)/)
  },

  'a peer that never replies to opens is given no more'() {
    const { mux } = victim({ maxSubstreams: 8 })
    const refused = range(5000).map((n) => mux.substream(`s${n}`).on('error', Boolean).destroy())
    assert.equal(refused[4095].errored, null)
    assert.equal(refused[4096].errored.code, 'MUX_LIMIT')
  },

  'a queued broadcast keeps its own size': () =>
    behindStalledReader((stream, n) => broadcast([stream], 'e', n)),

  'so does a queued write': () => behindStalledReader((stream) => stream.write(Buffer.alloc(1))),

  'so do small events, between others with a Buffer': () =>
    behindStalledReader((stream, n) => {
      stream.send('e', n)
      stream.send('e', Buffer.alloc(1))
    }),

  'unread bytes do not keep the chunk that they came in': () =>
    amidOtherInput(bytesFrame(1, 4 * KiB), 500, [bytesFrame(2, 64 * KiB)]),

  "nor Node's pool": () => amidOtherInput(bytesFrame(1, 1), 4000, POOL_FILLER),

  'nor does a Buffer in an unread event': () =>
    amidOtherInput(channelFrame(1, 'messages', pack(['e', Buffer.alloc(1)])), 4000, POOL_FILLER),

  async 'a request that has gone out does not keep its payload'() {
    const [a, b] = pair()
    const unanswered = []
    b.substream('s').handle('put', () => new Promise((resolve) => unanswered.push(resolve)))
    await assertKeepsLittle(a, async () => {
      for (const _ of range(64)) void a.substream('s').request('put', Buffer.alloc(MiB))
      while (unanswered.length < 64) await settled(a)
    })
  },

  async 'handlers wait while those that run hold 256 MiB of payloads'() {
    const [a, b] = pair()
    const unanswered = []
    b.substream('s').handle('put', () => new Promise((resolve) => unanswered.push(resolve)))
    const payload = Buffer.alloc(15 * MiB)
    for (const _ of range(20)) {
      void a.substream('s').request('put', payload)
      await settled(a)
    }
    assert.equal(unanswered.length, 18)
    unanswered[0]()
    await settled(a)
    assert.equal(unanswered.length, 19)
  },

  async 'a request does not get past that by calling itself a callback'() {
    let running = 0
    const { send } = victim({}, (stream) =>
      stream.handle('put', () => new Promise(() => running++)),
    )
    const payload = Buffer.alloc(15 * MiB)
    await send(envelope(open(1)))
    for (const id of range(20)) {
      const fragment = (piece) => envelope(channelFrame(1, 'fragment', 1, ...piece))
      await send(...pieces(pack([5, id, 'put', payload])).map(fragment))
    }
    assert.equal(running, 18)
  },

  async 'cancelled handlers do not keep large reasons'() {
    const [a, b] = pair()
    const signals = []
    b.substream('s').handle('hang', (_, { signal }) => new Promise(() => signals.push(signal)))
    await assertKeepsLittle(b, async () => {
      for (const _ of range(16)) {
        const cancel = new AbortController()
        a.substream('s').request('hang', 0, { signal: cancel.signal }).catch(Boolean)
        await settled(a)
        cancel.abort('x'.repeat(2 * MiB))
        await settled(a)
      }
    })
    assert.match(signals[15].reason.message, /^x{1000}$/)
  },

  async 'the reasons of aborts count, on substreams that nobody has asked for'() {
    const [a, b] = pair()
    // Its footprint is about a hundred times its size.
    const reason = Object.assign(new Error('large'), { parts: Array(15_000).fill(new Map()) })
    for (const n of range(100)) {
      const stream = a.substream(`s${n}`).on('error', Boolean).end('unread')
      await settled(a)
      stream.destroy(reason)
    }
    await settled(a)
    const outcomes = await Promise.allSettled(range(100).map((n) => chunksOf(b.substream(`s${n}`))))
    assert.ok(outcomes.some(({ reason }) => reason?.code === 'MUX_LIMIT'))
  },

  async 'the refusal of an open does not keep its overlong name'() {
    const { mux, send } = victim()
    await assertKeepsLittle(mux, async () => {
      const name = 'x'.repeat(100 * KiB)
      for (const id of range(500)) await send(envelope(open(id + 1, { name, window: MiB })))
    })
  },

  async 'a process stays for a request that waits behind a cancelled handler'() {
    const [a, b] = pair({ maxRequests: 1 })
    b.substream('s').handle('work', (time) => sleep(time, 'done', { ref: false }))
    await a.substream('s').request('work', 100, { timeout: 10 }).catch(Boolean)
    b.substream('s').handle('work', () => 'done')
    assert.equal(await a.substream('s').request('work'), 'done')
  },

  async 'a slow events() loop holds the sender back by size too'() {
    const [a, b] = pair()
    const loop = b.substream('s').events('e')
    for (const _ of range(8)) a.substream('s').send('e', Buffer.alloc(10 * MiB))
    await settled(a)
    assert.ok(a.stats().bufferedOut > 40 * MiB)
    for (const _ of range(8)) assert.equal((await loop.next()).value[0].length, 10 * MiB)
  },
}
