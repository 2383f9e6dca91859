import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import muxdemux from 'submux'
import { faultyLink, faultyPipe } from 'submux/testing'
import { bytesOf, chunksOf, closed, KiB, MiB, offer, pattern } from '../support/streams.js'
import { range, record, textOf, turns } from '../support/streams.js'

const sizes = (chunks) => chunks.map(({ length }) => length)

function pass(faults, writes) {
  const pipe = faultyPipe(faults)
  for (const chunk of writes) pipe.write(chunk)
  return chunksOf(pipe.end())
}

/** When each chunk and the end arrived, in milliseconds after the writes. */
async function arrivals(faults, writes) {
  const start = Date.now()
  const pipe = faultyPipe(faults)
  const times = []
  for (const event of ['data', 'end']) pipe.on(event, () => times.push(Date.now() - start))
  for (const chunk of writes) pipe.write(chunk)
  await once(pipe.end(), 'end')
  return times
}

describe('faultyPipe', () => {
  it('passes chunks on as they are when it has no faults, but never within the write', async () => {
    const pipe = faultyPipe()
    const chunks = record(pipe, 'data')
    await turns()
    for (const text of ['one', '', 'two']) pipe.write(text)
    assert.deepEqual(chunks, [])
    await once(pipe.end(), 'end')
    assert.deepEqual(chunks.map(String), ['one', 'two'])
  })

  it('splits and joins writes, and does not wait to fill the last chunk', async () => {
    const pipe = faultyPipe({ rechunk: 4 })
    const chunks = record(pipe, 'data')
    for (const text of ['a', 'b', 'cdefghi', 'j']) pipe.write(text)
    await turns()
    assert.deepEqual(chunks.map(String), ['abcd', 'efgh', 'ij'])
  })

  it('draws every size in the range, and keeps every byte', async () => {
    const chunks = await pass({ rechunk: [1, 5] }, [pattern(1000)])
    assert.deepEqual(new Set(sizes(chunks)), new Set([1, 2, 3, 4, 5]))
    assert.deepEqual(Buffer.concat(chunks), pattern(1000))
  })

  it('draws the same for the same seed whatever else is on, and not for another', async () => {
    const run = async (faults) => sizes(await pass({ rechunk: [1, 50], ...faults }, [pattern(500)]))
    assert.deepEqual(await run({ seed: 7 }), await run({ seed: 7, delay: [0, 3] }))
    assert.notDeepEqual(await run({ seed: 7 }), await run({ seed: 8 }))
  })

  it('delays every write and the end', async () => {
    const times = await arrivals({ delay: 30 }, ['a', 'b'])
    assert.equal(times.length, 3)
    assert.ok(Math.min(...times) >= 30, String(times))
  })

  it('takes more writes while earlier ones are delayed', async () => {
    const pipe = faultyPipe({ delay: 60_000 })
    await Promise.all(range(100).map(() => new Promise((done) => pipe.write('x', done))))
    assert.equal(pipe.read(), null)
    pipe.destroy()
  })

  it('keeps the order of objects whose delays differ', async () => {
    const values = [undefined, ...range(600)]
    assert.deepEqual(await pass({ objectMode: true, delay: [0, 5] }, values), values)
  })

  it('lets one large write trickle out when it is throttled', async () => {
    const times = await arrivals({ throttle: 10_000 }, [pattern(500)])
    assert.equal(times.length, 6)
    times.forEach((time, index) => assert.ok(time >= index * 10, String(times)))
  })

  it('pauses every so many bytes', async () => {
    const times = await arrivals({ pause: { every: 4, for: 20 } }, [pattern(10)])
    assert.equal(times.length, 4)
    assert.ok(times[1] >= 20 && times[2] >= 40, String(times))
  })

  for (const cutAfter of [0, 1, 7, 10]) {
    it(`closes with no end once a late reader has had exactly ${cutAfter} bytes`, async () => {
      const pipe = faultyPipe({ cutAfter, rechunk: 3 }).end(pattern(10))
      await turns()
      const [chunks, ends] = [record(pipe, 'data'), record(pipe, 'end')]
      await closed(pipe)
      assert.deepEqual([Buffer.concat(chunks), ends], [pattern(cutAfter), []])
    })
  }

  it('stops the writer while nobody reads, and loses nothing', async () => {
    const pipe = faultyPipe({ rechunk: [1, 9000] })
    const progress = offer(pipe, 64, () => pattern(64 * KiB))
    await turns(20)
    assert.ok(progress.written < 8, `${progress.written} chunks were taken`)
    assert.equal((await bytesOf(pipe)).length, 4 * MiB)
  })

  it('fits between the muxes of a chain', async () => {
    const [mux, demux] = [muxdemux(), muxdemux()]
    mux.pipe(faultyPipe({ rechunk: 1, delay: [0, 2] })).pipe(demux)
    Readable.from(['one ', 'two']).pipe(mux.substream('s'))
    assert.equal(await textOf(demux.substream('s')), 'one two')
  })

  it('names the option that makes no sense', () => {
    for (const [faults, message] of [
      [{ seed: 0.5 }, /^seed/],
      [{ rechunk: 0 }, /^rechunk/],
      [{ rechunk: true }, /^rechunk/],
      [{ rechunk: 1, objectMode: true }, /^rechunk/],
      [{ delay: [5, 1] }, /^delay/],
      [{ throttle: 0 }, /^throttle/],
      [{ pause: 5 }, /^pause/],
      [{ pause: { every: 0, for: 1 } }, /^pause\.every/],
      [{ cutAfter: -1 }, /^cutAfter/],
    ]) {
      assert.throws(() => faultyPipe(faults), { message })
    }
  })
})

describe('faultyLink', () => {
  it('carries both ways, each with draws of its own, and closes after the ends', async () => {
    const { a, b } = faultyLink({ rechunk: [1, 99], delay: [0, 2] })
    const [back, forth] = await Promise.all([a, b].map((end) => chunksOf(end.end(pattern(999)))))
    assert.deepEqual([Buffer.concat(forth), Buffer.concat(back)], [pattern(999), pattern(999)])
    assert.notDeepEqual(sizes(forth), sizes(back))
    await Promise.all([closed(a), closed(b)])
  })

  it('delivers what an end wrote before it closed in good order', async () => {
    const { a, b } = faultyLink({ delay: 5 })
    a.end('last', () => a.destroy())
    b.write(pattern(MiB))
    assert.equal(await textOf(b), 'last')
    await closed(b)
  })

  it('holds data and the end while it is paused', async () => {
    const { a, b, pause, resume } = faultyLink()
    const heard = [record(b, 'data'), record(a.resume(), 'end')]
    pause()
    a.end('held')
    b.end()
    await turns(10)
    assert.deepEqual(heard, [[], []])
    resume()
    await Promise.all([closed(a), closed(b)])
    assert.deepEqual(heard, [[Buffer.from('held')], [undefined]])
  })

  it('hides the loss of one end from the other while it is paused', async () => {
    const { a, b, pause, resume } = faultyLink()
    pause()
    await closed(a.destroy())
    await turns()
    assert.equal(b.destroyed, false)
    resume()
    await assert.rejects(chunksOf(b), /closed before its end/)
  })

  it('drops what is under way on a cut, and fails the write that waits', async () => {
    const { a, b, cut } = faultyLink({ delay: 60_000 })
    const written = new Promise((resolve) => a.write(pattern(MiB), resolve))
    const errors = record(a, 'error')
    await turns()
    cut()
    await assert.rejects(chunksOf(b), /closed before its end/)
    assert.equal((await written).code, 'MUX_CLOSED')
    assert.deepEqual(errors, [])
  })

  it('fails both ends with the error of a cut', async () => {
    const { a, b, cut } = faultyLink()
    const error = new Error('reset')
    cut(error)
    assert.deepEqual(await Promise.all([once(a, 'error'), once(b, 'error')]), [[error], [error]])
  })

  it('cuts both ways once one has carried cutAfter bytes', async () => {
    const { a, b } = faultyLink({ cutAfter: 5 })
    const chunks = record(b, 'data')
    a.write('0123456789')
    await Promise.all([a, b].map((end) => assert.rejects(chunksOf(end), /closed before/)))
    assert.equal(chunks.join(''), '01234')
  })

  it('stops the writer while the other end does not read', async () => {
    const { a, b } = faultyLink()
    const progress = offer(a, 64, () => pattern(64 * KiB))
    await turns(20)
    assert.ok(progress.written < 10, `${progress.written} chunks were taken`)
    assert.equal((await bytesOf(b)).length, 4 * MiB)
  })
})
