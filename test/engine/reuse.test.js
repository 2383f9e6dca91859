import assert from 'node:assert/strict'
import { PassThrough, Readable } from 'node:stream'
import { promisify } from 'node:util'
import { pack, Packr } from 'msgpackr'
import muxdemux, { connect } from 'submux'
import { eachWire } from '../support/links.js'
import { writeReusing } from '../support/reuse.js'
import { bytesOf, chunksOf, closed, settled, take } from '../support/streams.js'
import { KiB, MiB, pattern, range } from '../support/streams.js'

const write = (stream, chunk) => promisify(stream.write).call(stream, chunk)

// The behaviour suite has the plain case, on every transport.
describe('a Buffer that is used again', () => {
  eachWire(({ link }) => {
    async function twins(options = { objectMode: false }) {
      const { a, b } = await link()
      return { a, here: a.substream('s', options), there: b.substream('s', options) }
    }

    it('is safe on several links at once, whose copies share their memory', async () => {
      const links = [await twins(), await twins()]
      const sent = links.map((_, link) =>
        range(100).map((n) => Buffer.alloc(40 * KiB + n, n + link)),
      )
      const arrivals = links.map(({ there }) => bytesOf(there))
      for (const n of range(100)) {
        await Promise.all(links.map(({ here }, link) => write(here, sent[link][n])))
      }
      for (const { here } of links) here.end()
      for (const [link, bytes] of (await Promise.all(arrivals)).entries()) {
        assert.ok(bytes.equals(Buffer.concat(sent[link])))
      }
    })

    it('is not one that a mux inside a substream has given its own transport', async () => {
      const { here, there } = await twins()
      const output = new PassThrough()
      const kept = []
      output.on('data', (chunk) => kept.push([chunk, Buffer.from(chunk)])).pipe(here)
      const inner = [connect({ readable: here, writable: output }), connect(there)]
      const [near, far] = inner.map((mux) => mux.substream('s', { objectMode: false }))
      await Promise.all([writeReusing(near), bytesOf(far)])
      for (const mux of inner) mux.destroy()
      assert.ok(kept.length > 32 && kept.every(([chunk, copy]) => chunk.equals(copy)))
    })

    it("is safe after a later write's callback", async () => {
      const { here, there } = await twins()
      const first = pattern(20 * KiB)
      here.write(first)
      await write(here, '!')
      first.fill(0)
      here.end()
      assert.deepEqual(await bytesOf(there), Buffer.concat([pattern(20 * KiB), Buffer.from('!')]))
    })

    it('is safe on an object substream', async () => {
      const { here, there } = await twins({ objectMode: true })
      const reading = chunksOf(there)
      const buffer = Buffer.alloc(20 * KiB)
      for (const n of range(5)) await write(here, buffer.fill(n))
      buffer.fill(9)
      here.end()
      const expected = range(5).map((n) => Buffer.alloc(buffer.length, n))
      assert.deepEqual(await reading, expected)
    })

    it('is safe beside a stream that is piped in', async () => {
      const { here, there } = await twins()
      new Readable({ read() {} }).pipe(here)
      const [head, body] = [pattern(8), pattern(20 * KiB)]
      here.write(head)
      await write(here, body)
      for (const buffer of [head, body]) buffer.fill(0)
      here.end()
      assert.deepEqual(await bytesOf(there), Buffer.concat([pattern(8), pattern(20 * KiB)]))
    })

    it("is not read after end's call, beside a stream that is piped in", async () => {
      const { here, there } = await twins()
      new Readable({ read() {} }).pipe(here)
      const buffer = pattern(20 * KiB)
      // A transport may keep what it is given past any callback, so this has to be a copy.
      here.end(buffer)
      buffer.fill(0)
      assert.deepEqual(await bytesOf(there), pattern(20 * KiB))
    })

    it('is safe when error() calls back a large write that is still queued', async () => {
      const { a, here, there } = await twins()
      const buffer = pattern(3 * MiB)
      here.write(buffer, () => buffer.fill(0))
      await settled(a)
      here.error(new Error('enough'))
      const chunks = []
      await closed(there.on('error', () => {}).on('data', (chunk) => chunks.push(chunk)))
      assert.ok(Buffer.concat(chunks).equals(pattern(3 * MiB)))
    })

    it("is not the application's msgpackr buffer", async () => {
      const { here, there } = await twins()
      const own = new Packr()
      const arena = Buffer.alloc(MiB)
      own.useBuffer(arena)
      here.send('note', 'a'.repeat(100_000))
      assert.ok(arena.equals(Buffer.alloc(MiB)), 'nothing of ours is written there')
      own.pack('x'.repeat(200_000))
      const packed = pack('transferred')
      structuredClone(packed, { transfer: [packed.buffer] })
      here.send('note', 'b'.repeat(100_000))
      own.useBuffer(Buffer.alloc(8 * KiB))
      assert.deepEqual(await take(there, 'note', 2), ['a'.repeat(100_000), 'b'.repeat(100_000)])
    })
  })

  it("is safe after the callback of a write to the mux's own input", async () => {
    const [mux, demux] = [muxdemux(), muxdemux()]
    mux.substream('s').end(pattern(50 * KiB))
    const there = demux.substream('s')
    const input = await bytesOf(mux)
    await write(demux, input)
    input.fill(0)
    assert.deepEqual(await bytesOf(there), pattern(50 * KiB))
  })
})
