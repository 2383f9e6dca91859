import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createReadStream, createWriteStream } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PassThrough, Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { muxdemux } from 'submux'
import { emptied } from '../support/leaks.js'
import { wires } from '../support/links.js'
import { bytesOf, chunksOf, closed, outcome, record, take, turns } from '../support/streams.js'
import { FINISH, KiB, MiB, offer, pattern, range } from '../support/streams.js'

const BYTES = { objectMode: false }

describe('a chain', () => {
  for (const wire of wires) describe(`on the ${wire} wire`, () => chain(wire))
})

function chain(wire) {
  const objects = wire === 'object'
  const create = muxdemux.ctor({ wire, objectMode: true })
  const conduit = () => new PassThrough({ objectMode: objects })

  function piped(options, demuxOptions = options) {
    const [mux, demux] = [create(options), create(demuxOptions)]
    mux.pipe(demux)
    return { mux, demux }
  }

  describe('of a mux and a demux', () => {
    it("delivers 1,000 writes and events while the demux's output is unread", async () => {
      const { mux, demux } = piped()
      const [here, there] = [mux.substream('s'), demux.substream('s')]
      const arrived = Promise.all([chunksOf(there), take(there, 'e', 1000)])
      for (const n of range(1000)) {
        here.write(n)
        here.emit('e', n)
        if (n % 10 === 0) await turns(1)
      }
      here.end()
      assert.deepEqual(await arrived, [range(1000), range(1000)])
      await Promise.all([here, there, mux, demux].map(outcome))
      await emptied(mux, demux)
    })

    it('keeps what was sent before the pipe was made', async () => {
      const [mux, demux] = [create(), create()]
      mux.substream('s', BYTES).end(pattern(MiB))
      await turns()
      mux.pipe(demux)
      assert.ok((await bytesOf(demux.substream('s', BYTES))).equals(pattern(MiB)))
    })

    it('ends when every substream has ended or failed, and so does the one downstream', async () => {
      const { mux, demux } = piped()
      const [first, second] = [mux.substream('first'), mux.substream('second')]
      await outcome(first.end())
      await turns()
      assert.equal(mux.writableEnded, false)
      second.error(new Error('failed'))
      await Promise.all([outcome(mux), outcome(demux)])
      await assert.rejects(outcome(demux.substream('second')), /failed/)
    })

    it('stays open with keepOpen, and opens a finished name again at once', async () => {
      const { mux, demux } = piped({ keepOpen: true })
      const read = []
      demux.on('substream', (_name, stream) => read.push(chunksOf(stream)))
      for (const n of range(3)) mux.substream('s').end(n)
      await turns()
      assert.deepEqual(await Promise.all(read), [[0], [1], [2]])
      await emptied(mux, demux)
      assert.equal(mux.writableEnded, false)
      await Promise.all([mux.close(), outcome(demux)])
    })

    it('does not end when another substream follows the last in the same tick', async () => {
      const { mux, demux } = piped()
      mux.substream('first').end(1)
      mux.substream('second').end(2)
      await closed(demux)
      assert.deepEqual(await chunksOf(demux.substream('second')), [2])
    })

    it('fails unfinished substreams at both ends when the mux finishes first', async () => {
      const { mux, demux } = piped()
      const [here, there] = [mux.substream('s'), demux.substream('s')]
      const data = record(there, 'data')
      here.write('sent')
      mux.end()
      for (const end of [here, there]) await assert.rejects(outcome(end), FINISH)
      assert.deepEqual(data, ['sent'])
    })

    it('fails them at both ends when the mux errors first', async () => {
      const { mux, demux } = piped()
      const ends = [mux.substream('s'), demux.substream('s')]
      await turns()
      mux.emit('error', new Error('boom'))
      const failure = { code: 'MUX_UNEXPECTED_ERROR', message: 'unexpected muxdemux error: boom' }
      for (const end of ends) await assert.rejects(outcome(end), failure)
    })

    for (const [how, stop] of Object.entries({
      finishes: (mux) => mux.end(),
      errors: (mux) => mux.destroy(new Error('boom')),
    })) {
      it(`ends them instead when it ${how}, with unexpectedFinishError: false`, async () => {
        const { mux, demux } = piped({ unexpectedFinishError: false })
        const [here, there] = [mux.substream('s'), demux.substream('s')]
        here.write('sent')
        stop(mux)
        assert.deepEqual(await Promise.all([chunksOf(here), chunksOf(there)]), [[], ['sent']])
      })
    }

    it('fails them when the source of the pipe is destroyed', async () => {
      const [mux, middle, demux] = [create(), conduit(), create()]
      mux.pipe(middle).pipe(demux)
      mux.substream('s').emit('e')
      await once(demux.substream('s'), 'e')
      const there = demux.substream('s')
      middle.destroy()
      await assert.rejects(outcome(there), FINISH)
    })

    it("shows a destroyed substream's reader no clean end", async () => {
      const { mux, demux } = piped()
      const [here, there] = [mux.substream('s'), demux.substream('s')]
      here.write('some')
      await once(there, 'data')
      here.destroy()
      await assert.rejects(chunksOf(there), { code: 'MUX_CLOSED' })
    })

    it('drops the rest of a substream that its reader has destroyed', async () => {
      const { mux, demux } = piped({ keepOpen: true })
      const names = record(demux, 'substream')
      const there = demux.substream('s').once('data', () => there.destroy())
      const here = mux.substream('s')
      offer(here, 50, () => pattern(60 * KiB))
      await outcome(here)
      await emptied(mux, demux)
      assert.deepEqual(names, ['s'])
    })

    it('gives MUX_LIMIT to a late taker of more than a window, and spares the rest', async () => {
      const { mux, demux } = piped({ window: 100 * KiB })
      mux.substream('over', BYTES).end(pattern(101 * KiB))
      mux.substream('under', BYTES).end(pattern(99 * KiB))
      await closed(demux)
      const limit = { code: 'MUX_LIMIT', message: /"over".*102400 \(window\)/ }
      await assert.rejects(bytesOf(demux.substream('over')), limit)
      assert.deepEqual(await bytesOf(demux.substream('under')), pattern(99 * KiB))
    })

    it('skips a substream that accept refuses, and asks about it only once', async () => {
      const asked = []
      const { mux, demux } = piped({}, { accept: (name) => asked.push(name) && name === 'yes' })
      const names = record(demux, 'substream')
      for (const name of ['no', 'yes']) offer(mux.substream(name), 20, () => pattern(60 * KiB))
      const [, stream] = await once(demux, 'substream')
      assert.equal((await chunksOf(stream)).length, 20)
      assert.deepEqual([asked, names], [['no', 'yes'], ['yes']])
    })

    it('refuses a ping, since nothing need come back', async () => {
      await assert.rejects(piped().mux.ping(), { code: 'MUX_REFUSED', message: /circular/ })
    })

    it('runs in a pipeline', async () => {
      const [mux, demux] = [create(), create()]
      mux.substream('s').end('through')
      await pipeline(mux, conduit(), demux)
      assert.deepEqual(await chunksOf(demux.substream('s')), ['through'])
    })
  })

  describe('of several muxes', () => {
    it("forwards others' packets, and adds its own", async () => {
      const [first, middle, last] = [create(), create(), create()]
      first.pipe(middle).pipe(last)
      const read = [middle.substream('a'), last.substream('a'), last.substream('b')].map(chunksOf)
      middle.substream('b').end('from the middle')
      first.substream('a').end('from the first')
      const expected = [['from the first'], ['from the first'], ['from the middle']]
      assert.deepEqual(await Promise.all(read), expected)
      await Promise.all([first, middle, last].map(outcome))
    })

    it('forwards the end of the last substream before it ends itself', async () => {
      const muxes = range(4).map(() => create())
      muxes.reduce((from, to) => from.pipe(to))
      const read = muxes.slice(1).map((mux) => bytesOf(mux.substream('s', BYTES)))
      muxes[0].substream('s', BYTES).end(pattern(2 * MiB))
      for (const bytes of await Promise.all(read)) assert.ok(bytes.equals(pattern(2 * MiB)))
    })

    it('forwards more than a window of a substream that it has not asked for', async () => {
      const [first, middle, last] = range(3).map(() => create({ window: 64 * KiB }))
      first.pipe(middle).pipe(last)
      first.substream('s', BYTES).end(pattern(MiB))
      assert.ok((await bytesOf(last.substream('s', BYTES))).equals(pattern(MiB)))
    })

    it('keeps apart the substreams of muxes that are merged into one pipe', async () => {
      const [merged, demux] = [conduit(), create({ keepOpen: true })]
      merged.pipe(demux)
      const values = (n) => range(4).map((at) => ({ [`key${n}`]: `${n}${at}`.repeat(50_000) }))
      const read = range(3).map((n) => chunksOf(demux.substream(`s${n}`)))
      for (const n of range(3)) {
        const mux = create()
        mux.pipe(merged, { end: false })
        Readable.from(values(n)).pipe(mux.substream(`s${n}`))
      }
      assert.deepEqual(await Promise.all(read), range(3).map(values))
      await emptied(demux)
    })

    it('joins merged senders of one name, and ends after the last of them', async () => {
      const [left, right, demux] = [create(), create(), create()]
      for (const mux of [left, right]) mux.pipe(demux, { end: false })
      const read = chunksOf(demux.substream('s'))
      right.substream('s').write('right')
      await turns()
      left.substream('s').end('left')
      await turns()
      right.substream('s').end('right again')
      assert.deepEqual(await read, ['right', 'left', 'right again'])
    })

    it('carries on when one of two merged muxes fails', async () => {
      const [left, right, demux] = [create(), create(), create()]
      for (const mux of [left, right]) mux.pipe(demux, { end: false })
      const ends = ['left', 'right'].map((name) => demux.substream(name))
      left.substream('left')
      const survivor = right.substream('right')
      await turns()
      left.destroy(new Error('boom'))
      await assert.rejects(outcome(ends[0]), /boom/)
      survivor.end('alive')
      assert.deepEqual(await chunksOf(ends[1]), ['alive'])
    })

    it('gives each of several demuxes its own copy', async () => {
      const mux = create()
      const read = range(3).map(() => chunksOf(mux.pipe(create()).substream('s')))
      mux.substream('s').end({ list: [1] })
      const [[first], ...others] = await Promise.all(read)
      first.list.push('changed')
      assert.deepEqual(others, [[{ list: [1] }], [{ list: [1] }]])
    })

    it('goes at the pace of its slowest reader, and loses nothing', async () => {
      const mux = create()
      const [fast, slow] = range(2).map(() => mux.pipe(create({ window: 64 * KiB })))
      const stalled = slow.substream('s', BYTES).pause()
      const read = bytesOf(fast.substream('s', BYTES))
      const progress = offer(mux.substream('s', BYTES), 100, () => pattern(251 * 250))
      await turns(20)
      assert.ok(progress.written < 60, `${progress.written} chunks were taken`)
      for (const bytes of await Promise.all([read, bytesOf(stalled.resume())])) {
        assert.ok(bytes.equals(pattern(251 * 25_000)))
      }
    })

    it('waits for a slow reader of its output, and goes on once that has left', async () => {
      const { mux, demux } = piped()
      const stalled = demux.pipe(new Writable({ objectMode: objects, write() {} }))
      const read = bytesOf(demux.substream('s', BYTES))
      const progress = offer(mux.substream('s', BYTES), 100, () => pattern(251 * 250))
      await turns(20)
      assert.ok(progress.written < 100)
      demux.unpipe(stalled)
      assert.equal((await read).length, 251 * 25_000)
    })

    it('lets a late joiner pick up a substream that is under way', async () => {
      const { mux } = piped()
      const here = mux.substream('s')
      here.write({ n: 1 })
      await turns()
      const late = mux.pipe(create())
      here.end({ n: 2 })
      const [name, stream] = await once(late, 'substream')
      assert.deepEqual([name, await chunksOf(stream)], ['s', [{ n: 2 }]])
    })

    it('gives a late joiner objects and text, whatever its own objectMode', async () => {
      const mux = create().resume()
      const streams = [mux.substream('objects'), mux.substream('bytes', BYTES)]
      await turns()
      const late = mux.pipe(muxdemux({ wire, objectMode: objects }))
      streams[0].end({ n: 1 })
      streams[1].end('text')
      await closed(late)
      assert.deepEqual(await chunksOf(late.substream('objects')), [{ n: 1 }])
      // The object wire's records do not repeat the mode, so there the joiner's own decides.
      assert.deepEqual(await chunksOf(late.substream('bytes')), [
        objects ? 'text' : Buffer.from('text'),
      ])
    })

    it('gives a joiner in the middle of a large message only the ones after it', async () => {
      const mux = create()
      mux.substream('s').write('x'.repeat(MiB))
      mux.substream('s').end('next')
      const late = create()
      Readable.from((await chunksOf(mux)).slice(2)).pipe(late)
      assert.deepEqual(await chunksOf(late.substream('s')), ['next'])
    })

    it('drops its own packets when they come round a ring', async () => {
      const ring = range(3).map(() => create({ keepOpen: true }))
      ring.reduce((from, to) => from.pipe(to)).pipe(ring[0])
      const heard = ring.map((mux) => record(mux.substream('s'), 'e'))
      ring[0].substream('s').send('e', 1)
      await turns()
      assert.deepEqual(heard, [[], [1], [1]])
    })
  })

  describe('with foreign data', () => {
    const foreign = (text) => (objects ? { text } : Buffer.from(text))

    it('passes it on untouched, in order with the packets', async () => {
      const [mux, demux, last] = [create(), create(), create({ circular: true })]
      mux.pipe(demux).pipe(last)
      const seen = record(last.substream('s'), 'e')
      last.on('foreign', (chunk) => seen.push(chunk))
      const expected = range(5).flatMap((n) => [n, foreign(`line ${n}\n`)])
      await turns()
      for (const item of expected) {
        if (typeof item === 'number') mux.substream('s').send('e', item)
        else mux.write(item)
      }
      await turns()
      assert.deepEqual(seen, expected)
    })

    it('passes on what only resembles a packet, up to the end of the input', async () => {
      const chunks = objects
        ? [{ substream: 's' }, { source: 'x', new: true }, 'text', 0, [], Buffer.from('bytes')]
        : ['{"a":1}', '{"substream":"s"}\n', '{ open', [0xf8, 0x6d, 0], '{"b":'].map((bytes) =>
            Buffer.from(bytes),
          )
      const output = await chunksOf(Readable.from(chunks).pipe(create()))
      if (objects) assert.deepEqual(output, chunks)
      else assert.deepEqual(Buffer.concat(output), Buffer.concat(chunks))
    })
  })

  if (objects) return

  describe('recorded in a file', () => {
    let file

    before(async () => {
      file = join(await mkdtemp(join(tmpdir(), 'submux-')), 'recording')
      const mux = create()
      mux.substream('log').emit('started', new Date(0))
      mux.substream('file', BYTES).end(pattern(300 * KiB))
      mux.substream('log').end({ done: true })
      await pipeline(mux, createWriteStream(file))
    })

    after(() => rm(join(file, '..'), { recursive: true }))

    it('is replayed, in chunks that have nothing to do with its packets', async () => {
      const demux = create()
      const log = demux.substream('log')
      const read = [once(log, 'started'), chunksOf(log), bytesOf(demux.substream('file', BYTES))]
      await pipeline(createReadStream(file, { highWaterMark: 1021 }), demux)
      assert.deepEqual(await Promise.all(read), [
        [new Date(0)],
        [{ done: true }],
        pattern(300 * KiB),
      ])
    })

    it('is an error, not a clean end, if it stops inside a packet', async () => {
      const demux = create()
      const read = bytesOf(demux.substream('file', BYTES)).catch((error) => error)
      const replay = pipeline(createReadStream(file, { end: 150 * KiB }), demux)
      await assert.rejects(replay, { code: 'MUX_PROTOCOL' })
      const { message, cause } = await read
      assert.deepEqual([message, cause.code], [FINISH.message, 'MUX_PROTOCOL'])
    })

    it('fails the substreams if it cannot be read', async () => {
      const demux = createReadStream(`${file}-missing`).pipe(create())
      await assert.rejects(outcome(demux.substream('log')), { message: /muxdemux error: ENOENT/ })
    })
  })
}
