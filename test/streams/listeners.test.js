import assert from 'node:assert/strict'
import { EventEmitter, once } from 'node:events'
import { broadcast, connect, mirror } from 'submux'
import { channelFrame, envelope, pack } from '../fuzz/spell.js'
import { fragments, open, victim } from '../abuse/peer.js'
import { memory } from '../support/connections.js'
import { FAILURES } from '../support/failures.js'
import { eachWire } from '../support/links.js'
import { outcome, record, take } from '../support/streams.js'

const MISTAKE = new Error('a mistake')
const MOST_ARGUMENTS = 16_384

/** Each adds `listener` at `b`, and brings about its call. */
const PLACES = {
  'an event'({ a, b }, listener) {
    b.substream('s').on('e', listener)
    a.substream('s').send('e')
  },
  'an event, once'({ a, b }, listener) {
    b.substream('s').once('e', listener)
    a.substream('s').send('e')
  },
  onAny({ a, b }, listener) {
    b.substream('s').onAny(listener)
    a.substream('s').send('e')
  },
  ...Object.fromEntries(
    ['data', 'end', 'finish', 'close'].map((event) => [
      `a substream's '${event}'`,
      ({ a, b }, listener) => {
        b.substream('s').on(event, listener).resume()
        a.substream('s').end('x')
      },
    ]),
  ),
  "a substream's 'error'"({ a, b }, listener) {
    b.substream('s').on('error', listener)
    a.substream('s').error(new Error('theirs'))
  },
  "a write's callback": ({ b }, listener) => b.substream('s').write('x', listener),
  "a refused write's callback": ({ b }, listener) => b.substream('s').write(Symbol(), listener),
  "end's callback": ({ b }, listener) => b.substream('s').end(listener),
  "'substream'"({ a, b }, listener) {
    b.on('substream', listener)
    a.substream('s')
  },
  "'connection'"({ a, b }, listener) {
    b.on('connection', listener)
    a.createStream()
  },
  intercept({ a, b }, listener) {
    b.intercept('s', listener)
    a.substream('s')
  },
  "'warning'"({ a, b }, listener) {
    b.once('warning', listener).substream('s')
    a.substream('s').error(new Error('theirs'))
  },
  "'packet'"({ a, b }, listener) {
    b.once('packet', listener)
    void a.ping()
  },
  "the mux's 'close'"({ a, b }, listener) {
    b.on('close', listener)
    void a.close()
  },
  "the mux's 'error'": ({ b }, listener) => b.on('error', listener).destroy(new Error('ours')),
  "close's callback": ({ b }, listener) => void b.close(listener),
  'a mirrored emitter'({ a, b }, listener) {
    mirror(new EventEmitter().on('e', listener), b.substream('s'))
    a.substream('s').send('e')
  },
}

describe('a listener', () => {
  eachWire(({ wire, link }) => {
    for (const [how, fail] of Object.entries(FAILURES)) {
      describe(`that ${how}`, () => {
        for (const [place, provoke] of Object.entries(PLACES)) {
          it(`is a 'listenerError', for ${place}`, async () => {
            const muxes = await link()
            const heard = take(muxes.b, 'listenerError', 1)
            provoke(muxes, () => fail(MISTAKE))
            assert.deepEqual(await heard, [MISTAKE])
          })
        }

        it("is a 'listenerError', for onSubstream", async () => {
          const ends = await memory.open({ objects: wire === 'object' })
          const mux = connect(ends.a, { wire }, () => fail(MISTAKE))
          connect(ends.b, { wire }).substream('s')
          assert.deepEqual(await once(mux, 'listenerError'), [MISTAKE])
          await ends.close()
        })

        it('costs neither the next listener nor the next event', async () => {
          const { a, b } = await link()
          const errors = take(b, 'listenerError', 4)
          const there = b.substream('s')
          there.onAny(() => fail(MISTAKE)).on('e', () => fail(MISTAKE))
          for (const n of [1, 2]) a.substream('s').send('e', n)
          assert.deepEqual(await take(there, 'e', 2), [1, 2])
          await errors
        })
      })
    }

    it("throws to the caller of a local emit, but rejects to 'listenerError'", async () => {
      const { a } = await link()
      const here = a.substream('s')
      for (const [how, fail] of Object.entries(FAILURES)) here.on(how, () => fail(MISTAKE))
      assert.throws(() => here.emit('throws'), MISTAKE)
      here.emit('rejects')
      assert.deepEqual(await once(a, 'listenerError'), [MISTAKE])
    })

    it('of a mirrored emitter that captures rejections is left to it', async () => {
      const { a, b } = await link()
      const errors = record(b, 'listenerError')
      const emitter = new EventEmitter({ captureRejections: true })
      mirror(emitter, b.substream('s'))
      emitter.on('e', () => Promise.reject(MISTAKE))
      a.substream('s').send('e')
      assert.deepEqual(await once(emitter, 'error'), [MISTAKE])
      assert.deepEqual(errors, [])
    })
  })
})

describe("an event's arguments", () => {
  const zeros = (count) => Array(count).fill(0)

  eachWire(({ link }) => {
    it('arrive at the limit, through a relay and mirrors', async () => {
      const [first, second] = [await link(), await link()]
      const [from, to] = [new EventEmitter(), new EventEmitter()]
      mirror(from, first.a.substream('s'))
      second.b.substream('pass').on('on', (stream) => mirror(to, stream))
      second.a.substream('pass').send('on', first.b.substream('s'))
      from.emit('e', ...zeros(MOST_ARGUMENTS))
      assert.equal((await once(to, 'e')).length, MOST_ARGUMENTS)
    })

    it('are refused by the sender past it', async () => {
      const here = (await link()).a.substream('s')
      const tooMany = zeros(MOST_ARGUMENTS + 1)
      assert.throws(() => here.send('e', ...tooMany), { code: 'MUX_LIMIT' })
      assert.throws(() => here.emit('e', ...tooMany), { code: 'MUX_LIMIT' })
      assert.throws(() => broadcast([here], 'e', ...tooMany), { code: 'MUX_LIMIT' })
    })
  })

  for (const count of [MOST_ARGUMENTS + 1, 200_000]) {
    it(`fail only their substream when a peer sends ${count}`, async () => {
      const { mux, send } = victim()
      const [first, second] = [mux.substream('s1'), mux.substream('s2')]
      const heard = record(second, 'e')
      await send(envelope(open(1), open(2)), ...fragments(1, pack(['e'].concat(zeros(count)))))
      await send(envelope(channelFrame(2, 'messages', pack(['e', 'fine']))))
      await assert.rejects(outcome(first), { code: 'MUX_LIMIT', message: /arguments/ })
      assert.deepEqual(heard, ['fine'])
      mux.destroy()
    })
  }
})
