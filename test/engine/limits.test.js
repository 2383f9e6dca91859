import assert from 'node:assert/strict'
import { once } from 'node:events'
import { emptied } from '../support/leaks.js'
import { eachWire } from '../support/links.js'
import { bytesOf, chunksOf, outcome, record, settled, take } from '../support/streams.js'
import { KiB, MiB, offer, pattern, range } from '../support/streams.js'

const BYTES = { objectMode: false }

/** The error for a limit gives the figure, the limit and the option. */
const over = (option, limit, figure = '\\d+') => ({
  code: 'MUX_LIMIT',
  message: new RegExp(`\\b${figure}\\b.* ${limit} \\(${option}\\)`),
})

const nested = (depth) => (depth === 0 ? 'core' : [nested(depth - 1)])

async function assertCarriesOn(a, b) {
  a.substream('sibling').end('alive')
  assert.deepEqual(await chunksOf(b.substream('sibling')), ['alive'])
}

describe('limits', () => {
  eachWire(({ link }) => {
    // One limit is met by whole messages, the other by fragments.
    for (const maxMessageSize of [1000, 200_000]) {
      describe(`maxMessageSize: ${maxMessageSize}`, () => {
        const limit = { maxMessageSize }
        const tooLarge = over('maxMessageSize', maxMessageSize)

        for (const [side, options] of Object.entries({
          sender: [limit, {}],
          receiver: [{}, limit],
        })) {
          it(`passes a Buffer of that size, and not one byte more, at the ${side}`, async () => {
            const { a, b } = await link(...options)
            const [here, there] = [a.substream('s'), b.substream('s')]
            const data = record(there, 'data')
            here.write(pattern(maxMessageSize))
            here.write(pattern(maxMessageSize + 1))
            const failure = over('maxMessageSize', maxMessageSize, maxMessageSize + 1)
            for (const end of [here, there]) await assert.rejects(outcome(end), failure)
            assert.deepEqual(data, [pattern(maxMessageSize)])
            await assertCarriesOn(a, b)
          })
        }

        it('makes emit and send throw, and leaves the substream open', async () => {
          const { a, b } = await link(limit)
          const text = 'x'.repeat(maxMessageSize)
          assert.throws(() => a.substream('s').emit('e', text), tooLarge)
          assert.throws(() => a.substream('s').send('e', 'é'.repeat(maxMessageSize / 2)), tooLarge)
          a.substream('s').send('e', text.slice(20))
          assert.deepEqual(await once(b.substream('s'), 'e'), [text.slice(20)])
        })

        it('fails only the substream of an event that is too large for the receiver', async () => {
          const { a, b } = await link({}, limit)
          const [here, there] = [a.substream('s'), b.substream('s')]
          const heard = record(there, 'e')
          const text = 'x'.repeat(maxMessageSize)
          for (const value of [text.slice(20), text, 'after']) here.send('e', value)
          for (const end of [here, there]) await assert.rejects(outcome(end), tooLarge)
          assert.deepEqual(heard, [text.slice(20)])
          await assertCarriesOn(a, b)
        })

        it('never lets through at the sender what the same limit stops at the receiver', async () => {
          const { a, b } = await link(limit, limit)
          const [here, there] = [a.substream('s'), b.substream('s')]
          const heard = record(there, 'e')
          const sent = []
          assert.throws(() => {
            for (let size = maxMessageSize - 40; ; size++) {
              here.send('e', { text: 'x'.repeat(size) })
              sent.push(size)
            }
          }, tooLarge)
          here.end()
          await outcome(there)
          assert.ok(sent.length > 0)
          assert.equal(heard.length, sent.length)
        })

        it('does not limit writes of bytes or text to a byte substream', async () => {
          const { a, b } = await link(limit, limit)
          const texts = ['\0'.repeat(maxMessageSize + 1), 'x'.repeat(5000)]
          for (const text of texts) a.substream('s', BYTES).write(text)
          a.substream('s').end(pattern(MiB))
          const expected = Buffer.concat([Buffer.from(texts.join('')), pattern(MiB)])
          assert.ok((await bytesOf(b.substream('s', BYTES))).equals(expected))
        })

        it('still delivers an error that is too large, cut short', async () => {
          const { a, b } = await link(limit, limit)
          a.substream('s').error(new Error('long'.repeat(maxMessageSize)))
          await assert.rejects(outcome(b.substream('s')), { message: /^longlong/ })
        })
      })
    }

    describe('maxMessageSize', () => {
      it('is 16 MiB unless set', async () => {
        const { a } = await link()
        const tooLarge = over('maxMessageSize', 16 * MiB)
        assert.throws(() => a.substream('s').send('e', Buffer.alloc(16 * MiB)), tooLarge)
      })

      it('is checked by the receiver before it buffers', async () => {
        const { a, b } = await link({}, { maxMessageSize: MiB })
        const there = b.substream('s')
        a.substream('s').send('e', pattern(8 * MiB))
        await assert.rejects(outcome(there), over('maxMessageSize', MiB))
        await settled(a)
        assert.equal(b.stats().bufferedIn, 0)
        assert.ok(b.stats().bytesIn < 2 * MiB)
      })
    })

    describe('maxDepth', () => {
      for (const options of [{}, { maxDepth: 3 }]) {
        const { maxDepth = 256 } = options

        it(`passes ${maxDepth} levels, and refuses one more at the sender`, async () => {
          const { a, b } = await link(options, options)
          const tooDeep = over('maxDepth', maxDepth, maxDepth + 1)
          assert.throws(() => a.substream('s').send('e', nested(maxDepth + 1)), tooDeep)
          a.substream('s').send('e', nested(maxDepth))
          assert.deepEqual(await once(b.substream('s'), 'e'), [nested(maxDepth)])
        })

        it(`passes ${maxDepth} levels, and refuses one more at the receiver`, async () => {
          const { a, b } = await link({ maxDepth: 1000 }, options)
          const [here, there] = [a.substream('s'), b.substream('s')]
          const data = record(there, 'data')
          here.write(nested(maxDepth))
          here.write(nested(maxDepth + 1))
          for (const end of [here, there]) {
            await assert.rejects(outcome(end), over('maxDepth', maxDepth))
          }
          assert.deepEqual(data, [nested(maxDepth)])
          await assertCarriesOn(a, b)
        })
      }
    })

    describe('maxSubstreams', () => {
      const tooMany = over('maxSubstreams', 3, 4)
      const limit = { maxSubstreams: 3 }

      for (const [side, options] of Object.entries({ opener: [limit, {}], peer: [{}, limit] })) {
        it(`refuses the one too many at the ${side}, until another is done`, async () => {
          const { a, b } = await link(...options)
          b.on('substream', (_name, stream) => stream.pipe(stream))
          const streams = range(4).map((n) => a.substream(`s${n}`))
          await assert.rejects(outcome(streams.pop()), tooMany)
          assert.deepEqual(await chunksOf(streams[2].end('third')), ['third'])
          await settled(a)
          assert.deepEqual(await chunksOf(a.substream('s3').end('fourth')), ['fourth'])
        })
      }

      it('counts substreams that nobody has asked for, and warns of each refusal', async () => {
        const { a, b } = await link({}, limit)
        const warnings = record(b, 'warning')
        for (const n of range(10)) a.substream(`s${n}`).end(n)
        await settled(a)
        assert.equal(b.stats().substreams, 3)
        assert.deepEqual(
          warnings.map(({ code }) => code),
          Array(7).fill('MUX_LIMIT'),
        )
      })
    })

    describe('maxRequests', () => {
      for (const [side, options] of Object.entries({
        sender: [{ maxRequests: 3 }, {}],
        receiver: [{}, { maxRequests: 3 }],
      })) {
        it(`makes the next wait for an answer, when set at the ${side}`, async () => {
          const { a, b } = await link(...options)
          const running = []
          b.substream('s').handle('job', (n) => new Promise((done) => running.push(() => done(n))))
          const results = range(4).map((n) => a.substream('s').request('job', n))
          await settled(a)
          assert.equal(running.length, 3)
          running.shift()()
          await settled(a)
          assert.equal(running.length, 3)
          for (const finish of running) finish()
          assert.deepEqual(await Promise.all(results), range(4))
        })
      }
    })

    describe('maxBuffered', () => {
      const limit = { maxBuffered: 300 * KiB }
      const tooMuch = over('maxBuffered', 300 * KiB)
      const fill = (stream, size) => range(size / KiB).forEach(() => stream.write(pattern(KiB)))

      it('fails the substream that holds most at the receiver, only once over', async () => {
        const { a, b } = await link({}, limit)
        const [large, small] = [b.substream('large'), b.substream('small')]
        fill(a.substream('large'), 200 * KiB)
        fill(a.substream('small'), 85 * KiB)
        await settled(a)
        assert.equal(large.destroyed, false)
        const sender = a.substream('large')
        fill(a.substream('small'), 15 * KiB)
        a.substream('small').end()
        for (const end of [large, sender]) await assert.rejects(outcome(end), tooMuch)
        assert.equal((await chunksOf(small)).length, 100)
      })

      it('fails the substream that holds most at the sender, only once over', async () => {
        const { a, b } = await link(limit)
        const [large, small] = [a.substream('large'), a.substream('small')]
        const receiver = b.substream('large')
        fill(large, 200 * KiB)
        fill(small, 85 * KiB)
        assert.equal(large.writable, true)
        fill(small, 15 * KiB)
        small.end()
        for (const end of [large, receiver]) await assert.rejects(outcome(end), tooMuch)
        assert.equal((await chunksOf(b.substream('small'))).length, 100)
      })

      it('stops a sender that ignores false from send', async () => {
        const { a, b } = await link(limit)
        const stream = a.substream('s')
        b.substream('s').pause()
        for (const n of range(20_000)) stream.send('e', n)
        assert.ok(a.stats().bufferedOut <= 300 * KiB)
        await assert.rejects(outcome(stream), tooMuch)
      })

      it('frees a substream that nobody asked for, and tells whoever does', async () => {
        const { a, b } = await link({}, limit)
        const here = a.substream('s')
        fill(here, 400 * KiB)
        await assert.rejects(outcome(here), tooMuch)
        assert.equal(b.stats().bufferedIn, 0)
        await assert.rejects(chunksOf(b.substream('s')), tooMuch)
      })

      it('is never met by a writer and a reader that keep pace', async () => {
        const { a, b } = await link(limit, limit)
        offer(a.substream('s', BYTES), 3, () => pattern(MiB))
        assert.equal((await bytesOf(b.substream('s', BYTES))).length, 3 * MiB)
        await emptied(a, b)
      })
    })

    describe('the length of a name', () => {
      it('is 1 KiB at most, in bytes, for substreams and events', async () => {
        const { a, b } = await link()
        for (const name of ['x'.repeat(1024), 'é'.repeat(512), '\0'.repeat(1024)]) {
          const tooLong = over('a name', 1024, 1025)
          assert.throws(() => a.substream(`${name}x`), tooLong)
          assert.throws(() => a.substream(name).emit(`${name}x`), tooLong)
          a.substream(name).emit(name, 'fits')
          assert.deepEqual(await take(b.substream(name), name, 1), ['fits'])
        }
      })
    })
  })
})
