import assert from 'node:assert/strict'
import { once } from 'node:events'
import { pipeline } from 'node:stream/promises'
import { muxdemux } from 'submux'
import { memory, tcp } from '../support/connections.js'
import { emptied } from '../support/leaks.js'
import { eachWire, wires } from '../support/links.js'
import { bytesOf, chunksOf, closed, outcome, record, settled, take } from '../support/streams.js'
import { FINISH, KiB, MiB, offer, pattern, range, turns } from '../support/streams.js'

const BYTES = { objectMode: false }

describe('a link made with pipes', () => {
  for (const wire of wires) {
    const connection = wire === 'object' ? memory : tcp

    describe(`on the ${wire} wire over ${connection.name}`, () => {
      let ends

      beforeEach(async () => {
        ends = await connection.open({ objects: wire === 'object' })
      })

      afterEach(() => ends.close())

      function wired(optionsA, optionsB = optionsA) {
        const create = muxdemux.ctor({ wire, objectMode: true })
        const [a, b] = [create(optionsA), create(optionsB)]
        ends.a.pipe(a).pipe(ends.a)
        ends.b.pipe(b).pipe(ends.b)
        return { a, b }
      }

      it("never sends the peer's packets back", async () => {
        const { a, b } = wired({ circular: true })
        const returned = record(ends.a, 'data')
        a.substream('s').send('e', 'x'.repeat(10_000))
        await once(b.substream('s'), 'e')
        await a.ping()
        assert.ok(JSON.stringify(returned).length < 2000)
      })

      it("filters out data that is no packet, and reports it as 'foreign'", async () => {
        const { a, b } = wired({ circular: true })
        const foreign = [record(a, 'foreign'), record(b, 'foreign')]
        ends.a.write(Buffer.from('stray\n'))
        await settled(a)
        assert.deepEqual(foreign, [[], [Buffer.from('stray\n')]])
      })

      it('runs in a pipeline from the transport to the transport', async () => {
        const [a, b] = range(2).map(() => muxdemux({ wire, circular: true }))
        const read = bytesOf(b.substream('s'))
        a.substream('s').end('through')
        await Promise.all([pipeline(ends.a, a, ends.a), pipeline(ends.b, b, ends.b)])
        assert.deepEqual(await read, Buffer.from('through'))
      })

      it('fails its substreams when the transport is destroyed', async () => {
        const { a, b } = wired({ circular: true })
        const streams = [a.substream('s'), b.substream('s')]
        await settled(a)
        ends.cut()
        for (const stream of streams) await assert.rejects(outcome(stream), FINISH)
        await a.close()
      })

      it('fails its substreams with the error of the transport', async () => {
        const { a } = wired({ circular: true })
        const stream = a.substream('s')
        await settled(a)
        ends.a.destroy(new Error('reset'))
        await assert.rejects(outcome(stream), { message: 'unexpected muxdemux error: reset' })
      })

      for (const [who, circularA, circularB] of [
        ['both sides set', true, true],
        ['one side forgets', true, false],
        ['both sides forget', false, false],
      ]) {
        describe(`when ${who} circular`, () => {
          const both = (options) =>
            wired({ circular: circularA, ...options }, { circular: circularB, ...options })

          it('delivers each event once, and then falls silent', async () => {
            const { a, b } = both()
            const streams = [a.substream('s'), b.substream('s')]
            const heard = streams.map((stream) => record(stream, 'e'))
            for (const n of range(500)) for (const stream of streams) stream.send('e', n)
            for (const stream of streams) stream.send('done')
            await Promise.all(streams.map((stream) => once(stream, 'done')))
            await turns(20)
            const later = record(ends.a, 'data')
            await turns(20)
            assert.deepEqual(heard, [range(500), range(500)])
            assert.deepEqual(later, [])
          })

          it('does not deadlock with more going each way than the transport holds', async () => {
            const { a, b } = both({ keepOpen: true })
            const chunk = pattern(251 * 256)
            const read = [bytesOf(a.substream('back', BYTES)), bytesOf(b.substream('forth', BYTES))]
            offer(a.substream('forth', BYTES), 160, () => chunk)
            offer(b.substream('back', BYTES), 160, () => chunk)
            const whole = pattern(160 * chunk.length)
            for (const bytes of await Promise.all(read)) assert.ok(bytes.equals(whole))
            await emptied(a, b)
          })

          for (const opener of ['a', 'b']) {
            it(`carries a reply on a substream that ${opener} opens, and both end`, async () => {
              const muxes = both()
              const other = muxes[opener === 'a' ? 'b' : 'a']
              other.on('substream', (_name, stream) => stream.on('data', (n) => stream.end(n + 1)))
              const stream = muxes[opener].substream('s')
              stream.write(1)
              assert.deepEqual(await chunksOf(stream), [2])
              await Promise.all([muxes.a, muxes.b].map(outcome))
            })
          }
        })
      }
    })
  }
})

describe('a link', () => {
  eachWire(({ link }) => {
    describe('with accept', () => {
      const REFUSED = { code: 'MUX_REFUSED', message: /"no".*accept/ }
      const verdicts = {
        'returns false': () => false,
        throws: () => assert.fail('secret'),
        'resolves to false': async () => false,
        rejects: async () => assert.fail('secret'),
      }

      for (const [how, accept] of Object.entries(verdicts)) {
        it(`refuses a substream if it ${how}, and keeps nothing of it`, async () => {
          const { a, b } = await link({}, { accept })
          const names = record(b, 'substream')
          await assert.rejects(outcome(a.substream('no').end('unwanted')), REFUSED)
          await emptied(a, b)
          assert.deepEqual(names, [])
        })
      }

      it('is asked only about what the peer opens', async () => {
        const asked = []
        const { a, b } = await link({}, { accept: (...args) => void asked.push(args) })
        b.substream('ours')
        a.substream('theirs').end('welcome')
        await settled(a)
        assert.deepEqual(await chunksOf(b.substream('theirs')), ['welcome'])
        assert.deepEqual(asked, [['theirs', undefined]])
      })

      it('makes the packets wait for its verdict, while other substreams flow', async () => {
        let admit
        const verdict = new Promise((resolve) => (admit = resolve))
        const { a, b } = await link({}, { accept: (name) => name === 'quick' || verdict })
        const names = record(b, 'substream')
        offer(a.substream('slow'), 3, (n) => n)
        a.substream('quick')
        await settled(a)
        assert.deepEqual(names, ['quick'])
        admit(true)
        const [, stream] = await once(b, 'substream')
        assert.deepEqual(await chunksOf(stream), [0, 1, 2])
      })

      it('no longer decides on a name that this side has asked for meanwhile', async () => {
        let conclude
        const verdict = new Promise((resolve) => (conclude = resolve))
        const { a, b } = await link({}, { accept: () => verdict })
        a.substream('s').write('early')
        await settled(a)
        const stream = b.substream('s')
        conclude(false)
        assert.deepEqual(await once(stream, 'data'), ['early'])
      })

      it('announces nothing that its opener destroyed before the verdict', async () => {
        let admit
        const verdict = new Promise((resolve) => (admit = resolve))
        const { a, b } = await link({}, { accept: () => verdict })
        const names = record(b, 'substream')
        a.substream('s').destroy()
        await settled(a)
        admit(true)
        await settled(a)
        assert.deepEqual(names, [])
      })
    })

    describe('under load', () => {
      for (const { what, options, send } of [
        { what: 'a bulk write', options: BYTES, send: (stream) => stream.write(pattern(4 * MiB)) },
        { what: 'a large message', send: (stream) => stream.send('large', pattern(4 * MiB)) },
        {
          what: 'a flood of events',
          send: (stream) => range(20_000).forEach((n) => stream.send('n', n)),
        },
      ]) {
        it(`lets a small event overtake ${what}`, async () => {
          const { a, b } = await link({}, { window: 16 * MiB })
          const bulk = a.substream('bulk', options)
          b.substream('bulk').resume()
          await settled(a)
          let arrived = 0
          b.substream('bulk').on('data', (bytes) => (arrived += bytes.length))
          b.substream('bulk').onAny((event) => (arrived += event === 'large' ? 4 * MiB : 32))
          const overtook = new Promise((resolve) =>
            b.substream('small').on('e', () => resolve(arrived)),
          )
          send(bulk)
          a.substream('small').send('e')
          assert.ok((await overtook) <= 128 * KiB)
        })
      }

      it('gives busy substreams equal turns', async () => {
        const { a, b } = await link({}, { window: 16 * MiB })
        const names = ['x', 'y', 'z']
        const totals = [0, 0, 0]
        let widestGap = 0
        const read = names.map((name, index) => {
          const stream = b.substream(name, BYTES).on('data', (bytes) => {
            totals[index] += bytes.length
            widestGap = Math.max(widestGap, Math.max(...totals) - Math.min(...totals))
          })
          a.substream(name, BYTES)
          return once(stream, 'end')
        })
        await settled(a)
        for (const name of names) a.substream(name).end(pattern(MiB))
        await Promise.all(read)
        assert.deepEqual(totals, [MiB, MiB, MiB])
        assert.ok(widestGap <= 128 * KiB, `one was ${widestGap} bytes ahead`)
      })

      it('sends a ping ahead of the data that is queued', async () => {
        const { a, b } = await link({}, { window: 64 * MiB })
        b.substream('bulk', BYTES).resume()
        await settled(a)
        a.substream('bulk', BYTES).write(pattern(32 * MiB))
        const queued = new Promise((resolve) => {
          b.on('packet', (_way, { type }) => type === 'ping' && resolve(a.stats().bufferedOut))
        })
        await a.ping()
        assert.ok((await queued) > 0)
      })

      it('keeps large messages of several substreams whole', async () => {
        const { a, b } = await link()
        const sizes = [64 * KiB - 40, 64 * KiB - 1, 64 * KiB, 64 * KiB + 1, 128 * KiB, 200_001]
        const values = (n) => sizes.flatMap((size) => [Buffer.alloc(size, n), `${n}`.repeat(size)])
        for (const n of range(3)) offer(a.substream(`s${n}`), 12, (at) => values(n)[at])
        const read = range(3).map((n) => chunksOf(b.substream(`s${n}`)))
        assert.deepEqual(await Promise.all(read), range(3).map(values))
      })

      it('holds each direction to the window of its receiver', async () => {
        const { a, b } = await link({ window: 100 * KiB }, { window: 400 * KiB })
        for (const mux of [a, b]) offer(mux.substream('s').pause(), 1000, () => pattern(KiB))
        await settled(a)
        await settled(b)
        assert.ok(Math.abs(a.stats().bufferedIn - 100 * KiB) < 2 * KiB)
        assert.ok(Math.abs(b.stats().bufferedIn - 400 * KiB) < 2 * KiB)
      })

      it('charges empty events a minimum, so that they cannot pile up', async () => {
        const { a, b } = await link({}, { window: 64 * KiB })
        const there = b.substream('s').pause()
        const arrivals = record(b, 'packet')
        for (let n = 0; n < 5000; n++) a.substream('s').send('')
        await settled(a)
        assert.ok(arrivals.length < 2100)
        await take(there.resume(), '', 5000)
      })

      for (const window of [1, 100, Infinity]) {
        it(`moves everything with a window of ${window}`, async () => {
          const { a, b } = await link({ window }, { window })
          const values = [...range(3000), pattern(200_000), 'last']
          offer(a.substream('s'), values.length, (n) => values[n])
          const read = []
          for await (const value of b.substream('s')) read.push(value)
          assert.deepEqual(read, values)
        })
      }
    })

    describe('that is watched', () => {
      it("describes each packet in a 'packet' event, both ways", async () => {
        const { a, b } = await link()
        const [sent, received] = [[], []]
        const noting =
          (list, wanted) =>
          (way, { type, substream, event, args }) => {
            if (way === wanted) list.push([type, substream, event, args])
          }
        a.on('packet', noting(sent, 'out'))
        b.on('packet', noting(received, 'in'))
        a.substream('s').emit('e', 1, new Date(0))
        a.substream('s').end('chunk')
        await chunksOf(b.substream('s'))
        assert.deepEqual(sent, [
          ['open', 's', undefined, undefined],
          ['event', 's', 'e', [1, new Date(0)]],
          ['data', 's', undefined, ['chunk']],
          ['end', 's', undefined, undefined],
        ])
        assert.deepEqual(received, sent)
      })

      for (const event of ['packet', 'substream']) {
        it(`carries on when a '${event}' listener throws`, async () => {
          const { a, b } = await link()
          const thrown = once(b, 'listenerError')
          b.once(event, () => assert.fail('clumsy'))
          const read = chunksOf(b.substream('known'))
          a.substream('new')
          a.substream('known').end('arrives')
          assert.deepEqual(await read, ['arrives'])
          assert.equal((await thrown)[0].message, 'clumsy')
        })
      }

      it('counts substreams and waiting bytes in stats()', async () => {
        const { a, b } = await link({}, { window: 64 * KiB })
        const zeros = { requests: 0, bufferedIn: 0, bufferedOut: 0, bytesIn: 0, bytesOut: 0 }
        assert.deepEqual(a.stats(), { substreams: 0, ...zeros })
        for (let n = 0; n < 100; n++) a.substream('s').write(pattern(KiB))
        await settled(a)
        const [sender, receiver] = [a.stats(), b.stats()]
        assert.deepEqual([sender.substreams, receiver.substreams], [1, 1])
        assert.ok(Math.abs(sender.bufferedOut + receiver.bufferedIn - 100 * KiB) < 5 * KiB)
        assert.ok(sender.bufferedOut > 30 * KiB && receiver.bufferedIn > 60 * KiB)
        assert.deepEqual([sender.bytesOut, sender.bytesIn], [receiver.bytesIn, receiver.bytesOut])
        assert.equal(sender.bytesOut > 60 * KiB, !a.readableObjectMode)
      })

      it('answers pings from both sides with the time that they took', async () => {
        const { a, b } = await link()
        const start = performance.now()
        const times = await Promise.all([a.ping(), b.ping(), a.ping()])
        for (const time of times) assert.ok(time > 0 && time <= performance.now() - start)
      })
    })

    describe('with a timeout', () => {
      // The library's timers do not hold the process open, and memory has no socket that would.
      let holdOpen
      beforeEach(() => (holdOpen = setInterval(() => {}, 1000)))
      afterEach(() => clearInterval(holdOpen))

      it('stays up while idle, since even a peer without one answers its pings', async () => {
        const { a, b } = await link({ timeout: 20 })
        await take(b, 'packet', 12)
        assert.equal(a.destroyed, false)
      })

      it('fails with its substreams once the peer has gone silent', async () => {
        const { a, b } = await link()
        const stream = a.substream('s')
        const events = []
        await settled(a)
        b.cork()
        a.setTimeout(20, () => events.push('timeout')).on('error', ({ code }) => events.push(code))
        await assert.rejects(a.ping(), { code: 'MUX_UNEXPECTED_ERROR' })
        await Promise.all([closed(a), closed(stream)])
        assert.deepEqual(events, ['timeout', 'MUX_TIMEOUT'])
        assert.match(stream.errored.cause.message, /20 ms \(timeout\)/)
      })

      it('is turned off by setTimeout(0)', async () => {
        const { a, b } = await link({ timeout: 4 })
        const packets = record(a.setTimeout(0), 'packet')
        const { b: slower } = await link({ timeout: 40 })
        await take(slower, 'packet', 2)
        assert.deepEqual([packets, a.destroyed, b.destroyed], [[], false, false])
      })

      it('does not take a blocked event loop for a dead peer', async () => {
        const { a } = await link({ timeout: 20 })
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60)
        await take(a, 'packet', 4)
        assert.equal(a.destroyed, false)
      })
    })
  })
})
