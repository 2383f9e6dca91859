import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { emptied } from './leaks.js'
import { bytesOf, chunksOf, closed, outcome, record, settled, take } from './streams.js'
import { KiB, MiB, offer, pattern, range } from './streams.js'

/** Whether a cut reads as an end or as a reset is up to the transport. */
const CUT = { code: /^MUX_UNEXPECTED_(FINISH|ERROR)$/, message: /^unexpected muxdemux / }

/** What every wire must do over every transport. Use it as `eachLink(behaviour, connections)`. */
export function behaviour({ link }) {
  /** A fresh link, and the two ends of one substream on it. */
  async function twins(options, muxOptions) {
    const { a, b, cut } = await link(muxOptions, muxOptions)
    return { a, b, cut, here: a.substream('s', options), there: b.substream('s', options) }
  }

  it('delivers 1,000 events of one tick, all and in order, both ways', async () => {
    const { here, there } = await twins()
    for (const n of range(1000)) {
      here.send('n', n)
      there.send('n', -n - 1)
    }
    const [forth, back] = await Promise.all([take(there, 'n', 1000), take(here, 'n', 1000)])
    assert.deepEqual(forth, range(1000))
    assert.deepEqual(
      back,
      range(1000).map((n) => -n - 1),
    )
  })

  it('fires an emitted event once at each end', async () => {
    const { a, here, there } = await twins()
    const heard = [record(here, 'e'), record(there, 'e')]
    here.emit('e', 1)
    await settled(a)
    assert.deepEqual(heard, [[1], [1]])
  })

  it('carries null, Buffers, Errors, Dates and look-alikes of them at any depth', async () => {
    const { here, there } = await twins()
    const error = Object.assign(new RangeError('too far'), { bytes: Buffer.from([0, 255]) })
    const nested = { list: [Buffer.from('é'), error, new Date(86_400_000), new Map([[1n, NaN]])] }
    const args = [null, undefined, nested, { type: 'Buffer', data: [1] }, { type: 'Error' }]
    here.emit('e', ...args)
    here.end(nested)
    const [heard, chunks] = await Promise.all([once(there, 'e'), chunksOf(there)])
    assert.deepEqual(heard, args)
    assert.deepEqual(chunks, [nested])
    assert.equal(heard[2].list[1].stack, error.stack)
  })

  it('keeps data, events and the end of a substream in the order sent', async () => {
    const { here, there } = await twins()
    const seen = []
    for (const event of ['data', 'mark']) there.on(event, (n) => seen.push(n))
    for (const n of range(300)) {
      if (n % 3 === 0) here.send('mark', n)
      else here.write(n)
    }
    here.end()
    await once(there, 'end')
    assert.deepEqual(seen, range(300))
  })

  it('keeps a hundred substreams apart, and forgets them when they are done', async () => {
    const { a, b } = await link()
    b.on('substream', (name, stream) => stream.on('data', (n) => stream.write(`${name}:${n}`)))
    const replies = range(100).map((n) => chunksOf(a.substream(`s${n}`).end(n)))
    assert.deepEqual(
      await Promise.all(replies),
      range(100).map((n) => [`s${n}:${n}`]),
    )
    await emptied(a, b)
  })

  it('pipes more than a window of bytes there and back', async () => {
    const { here, there } = await twins({ objectMode: false }, { window: 128 * KiB })
    const bytes = pattern(MiB + 1)
    const pieces = range(11).map((n) => bytes.subarray(n * 100_000, (n + 1) * 100_000))
    there.pipe(there)
    const [back] = await Promise.all([bytesOf(here), pipeline(Readable.from(pieces), here)])
    assert.ok(back.equals(bytes))
  })

  it('lets a writer use its buffer again once the write has called back', async () => {
    const { here, there } = await twins({ objectMode: false })
    const reading = bytesOf(there)
    const sizes = [100, 16 * KiB, 64 * KiB, 600 * KiB].flatMap((size) => [size, size, size])
    const buffer = Buffer.alloc(600 * KiB)
    for (const [n, size] of sizes.entries()) {
      await new Promise((resolve) => here.write(buffer.fill(n).subarray(0, size), resolve))
    }
    buffer.fill(255)
    here.end()
    assert.ok((await reading).equals(Buffer.concat(sizes.map((size, n) => Buffer.alloc(size, n)))))
  })

  it('passes a message larger than the window, whole and in its place', async () => {
    const { here, there } = await twins({}, { window: 64 * KiB })
    const values = ['before', { text: '🙂é'.repeat(40_000), bytes: pattern(200_000) }, 'after']
    for (const value of values) here.send('e', value)
    assert.deepEqual(await take(there, 'e', 3), values)
  })

  it('stops the writer of a stalled reader with 1 GiB on offer, while siblings flow', async () => {
    const { a, b, here, there } = await twins({ objectMode: false }, { window: 256 * KiB })
    const chunk = pattern(64 * KiB)
    there.pause()
    const progress = offer(here, 16_384, () => chunk)
    await settled(a)
    const stoppedAt = progress.written

    a.substream('sibling').end(pattern(300 * KiB))
    assert.deepEqual(await chunksOf(b.substream('sibling')), [pattern(300 * KiB)])
    assert.equal(progress.written, stoppedAt)
    assert.ok(stoppedAt <= 10, `${stoppedAt} chunks were taken`)
    assert.ok(b.stats().bufferedIn <= 384 * KiB)
    assert.ok(a.stats().bufferedOut <= 256 * KiB)

    there.resume()
    await once(here, 'drain')
    assert.ok(progress.written > stoppedAt)
  })

  it('lets a half-open substream answer after the end of the question', async () => {
    const { here, there } = await twins({ allowHalfOpen: true })
    here.end('question')
    assert.deepEqual(await chunksOf(there), ['question'])
    there.end('answer')
    assert.deepEqual(await chunksOf(here), ['answer'])
  })

  it("fails both ends on emit('error'), after what was sent before it", async () => {
    const { here, there } = await twins()
    const error = Object.assign(new TypeError('no good'), { code: 'E_BAD' })
    const data = record(there, 'data')
    const local = record(here, 'error')
    here.write('first')
    here.emit('error', error)
    assert.deepEqual(await once(there, 'error'), [error])
    assert.deepEqual(data, ['first'])
    assert.deepEqual(local, [error])
  })

  it('turns a remote error that nobody listens for into a warning', async () => {
    const { a, b, here, there } = await twins()
    here.error(new Error('unheard'))
    const [warning] = await once(b, 'warning')
    assert.equal(warning.message, 'unheard')
    assert.equal(there.errored, warning)
    assert.ok((await a.ping()) >= 0)
  })

  it('drops what is in flight for a destroyed substream, and carries on', async () => {
    const { a, b, here, there } = await twins({ objectMode: false })
    there.once('data', () => there.destroy())
    offer(here, 16_384, () => pattern(64 * KiB))
    await assert.rejects(outcome(here), { code: 'MUX_CLOSED' })
    a.substream('s').end('fresh')
    assert.deepEqual(await chunksOf(b.substream('s')), ['fresh'])
    await emptied(a, b)
  })

  it('delivers three events and 1 MB that close() follows in the same tick', async () => {
    const { a, b } = await link()
    const arrived = new Promise((resolve) => {
      b.on('substream', (_name, stream) => {
        resolve(Promise.all([take(stream, 'e', 3), bytesOf(stream)]))
      })
    })
    const stream = a.substream('s', { objectMode: false })
    for (const n of range(3)) stream.emit('e', n)
    stream.end(pattern(1_000_000))
    await a.close()
    const [events, bytes] = await arrived
    assert.deepEqual(events, [0, 1, 2])
    assert.ok(bytes.equals(pattern(1_000_000)))
    await Promise.all([outcome(stream), outcome(a), outcome(b)])
  })

  it('fails the open substreams at both ends when the connection is cut', async () => {
    const { a, b, cut, here, there } = await twins()
    await settled(a)
    cut()
    await Promise.all([here, there].map((end) => assert.rejects(chunksOf(end), CUT)))
    await Promise.all([closed(a), closed(b)])
  })

  it('never shows a transfer that was cut off as a clean end', async () => {
    const { cut, here, there } = await twins({ objectMode: false })
    there.once('data', cut)
    const written = new Promise((resolve) => here.write(pattern(8 * MiB), resolve))
    here.end()
    await assert.rejects(bytesOf(there), CUT)
    assert.match((await written).code, CUT.code)
  })

  it('keeps what had fully arrived readable after a cut', async () => {
    const { a, b, cut, here, there } = await twins()
    here.end('whole')
    await settled(a)
    cut()
    await closed(b)
    assert.deepEqual(await chunksOf(there), ['whole'])
  })

  it("fails the peer's substreams when a mux is destroyed", async () => {
    const { a, b, here, there } = await twins()
    await settled(a)
    a.destroy(new Error('gone'))
    await assert.rejects(outcome(here), { message: 'unexpected muxdemux error: gone' })
    await assert.rejects(outcome(there), CUT)
    await closed(b)
  })

  it('ends both muxes with the last substream, without keepOpen', async () => {
    const { a, b, here, there } = await twins({}, { keepOpen: false, timeout: 60_000 })
    here.end('last')
    assert.deepEqual(await chunksOf(there), ['last'])
    await Promise.all([here, there, a, b].map(outcome))
  })
}
