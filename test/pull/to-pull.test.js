import assert from 'node:assert/strict'
import { once } from 'node:events'
import { PassThrough } from 'node:stream'
import pull from 'pull-stream'
import { toPull } from 'submux/pull'
import { source } from 'submux/testing'
import { tcp } from '../support/connections.js'
import { useLinks } from '../support/links.js'
import { chunksOf, closed, KiB, outcome, pattern, range, record } from '../support/streams.js'
import { settled, turns } from '../support/streams.js'
import { failure, objection, outcomeOf, stalling, watched } from './support.js'

describe('toPull, with pull-stream over TCP', () => {
  const link = useLinks('binary', tcp)

  async function twins(options, muxOptions) {
    const { a, b, cut } = await link(muxOptions, muxOptions)
    const [here, there] = [a, b].map((mux) => mux.substream('s', options))
    return { a, b, cut, here, there, near: toPull(here), far: toPull(there) }
  }

  it('carries values to a pipeline at the other end and back', async () => {
    const { here, there, near, far } = await twins()
    const values = [0, '', false, undefined, new Date(5), Buffer.from('é'), { list: [null] }]
    pull(
      far,
      pull.asyncMap((value, done) => setImmediate(() => done(null, [value]))),
      far,
    )
    assert.deepEqual(await outcomeOf(pull(pull.values(values), near)), {
      error: null,
      values: values.map((value) => [value]),
    })
    await Promise.all([outcome(here), outcome(there)])
  })

  it('closes both ends when only a sink and a source are used', async () => {
    const { here, there, near, far } = await twins({ objectMode: false })
    pull(pull.values([pattern(300 * KiB), 'text']), near.sink)
    const { values } = await outcomeOf(far.source)
    assert.ok(
      Buffer.concat(values).equals(Buffer.concat([pattern(300 * KiB), Buffer.from('text')])),
    )
    await Promise.all([outcome(here), outcome(there)])
  })

  it('serves one-way streams', async () => {
    const { a, b } = await link()
    b.on('connection', (stream) => pull(pull.count(2), toPull(stream).sink))
    const stream = a.createReadStream()
    assert.deepEqual(await outcomeOf(toPull(stream).source), { error: null, values: [0, 1, 2] })
    await outcome(stream)
  })

  it('does not grow the stack with a source and a sink that never wait', async () => {
    const { near, far } = await twins({ highWaterMark: 50_000 })
    pull(pull.count(29_999), near.sink)
    assert.deepEqual((await outcomeOf(far.source)).values, range(30_000))
  })

  it('stops asking an endless source while the far sink does not ask', async () => {
    const { a, near, far } = await twins({}, { window: 64 * KiB })
    let asked = 0
    pull(
      pull.infinite(() => (asked++, pattern(KiB))),
      near.sink,
    )
    await outcomeOf(far.source, { requests: 1 })
    await settled(a)
    assert.ok(asked < 300, `${asked} values were asked for`)
    assert.equal((await outcomeOf(far.source, { requests: 500 })).values.length, 500)
  })

  it('aborts an endless source when the far sink has had enough', async () => {
    const { near, far } = await twins()
    const endless = watched(pull.count())
    pull(endless, near.sink)
    assert.deepEqual(await outcomeOf(pull(far.source, pull.take(3))), {
      error: null,
      values: [0, 1, 2],
    })
    const { code, message } = await endless.aborted
    assert.deepEqual([code, message], ['MUX_CLOSED', 'substream "s" was aborted by its reader'])
  })

  it("aborts a waiting source with the far sink's Error", async () => {
    const { near, far } = await twins()
    const upstream = stalling(1)
    pull(upstream, near.sink)
    await outcomeOf(far.source, { abortAt: 2, abort: objection })
    assert.deepEqual(await upstream.aborted, objection)
  })

  it("gives a source's Error to both sinks, after its values", async () => {
    const { near, far } = await twins()
    const outcomes = Promise.all([outcomeOf(far.source), outcomeOf(near.source)])
    pull(source(100, failure), near.sink)
    assert.deepEqual(await outcomes, [
      { error: failure, values: range(101).slice(1) },
      { error: failure, values: [] },
    ])
  })

  it('sends the answers that were given before an abort', async () => {
    const { near, far } = await twins()
    pull(far, pull.take(3), far)
    const { error, values } = await outcomeOf(pull(stalling(1, 2, 3, 4), near))
    assert.deepEqual([values, error.code], [[1, 2, 3], 'MUX_CLOSED'])
  })

  it('aborts an endless answer to a question that has ended', async () => {
    const { near, far } = await twins()
    const endless = watched(pull.count())
    pull(endless, far.sink)
    const { values } = await outcomeOf(pull(pull.empty(), near, pull.take(2)))
    assert.deepEqual([values, (await endless.aborted).code], [[0, 1], 'MUX_CLOSED'])
  })

  it("keeps a sink open after the peer's end", async () => {
    const { here, far } = await twins()
    pull(source(20, true, false), far.sink)
    assert.equal((await chunksOf(here.end())).length, 20)
  })

  it('lets a half-open substream connect its sink long after the end of the question', async () => {
    const { here, far } = await twins({ allowHalfOpen: true })
    here.end('question')
    const { values } = await outcomeOf(far.source)
    await turns()
    pull(pull.values(values), far.sink)
    assert.deepEqual(await chunksOf(here), ['question'])
  })

  it('tells a source that comes too late about allowHalfOpen', async () => {
    const { here, far } = await twins()
    here.end()
    await outcomeOf(far.source)
    const late = watched(pull.count())
    pull(late, far.sink)
    assert.match((await late.aborted).message, /allowHalfOpen/)
  })

  it('fails both halves when the connection is cut, with no warning', async () => {
    const { a, cut, near } = await twins()
    const warnings = record(a, 'warning')
    const upstream = stalling()
    const result = outcomeOf(pull(upstream, near))
    cut()
    assert.match((await result).error.code, /^MUX_UNEXPECTED_/)
    assert.equal(await upstream.aborted, (await result).error)
    assert.deepEqual(warnings, [])
  })

  it('never shows a destroyed substream as a clean end', async () => {
    const { here, near } = await twins()
    const upstream = stalling()
    const result = outcomeOf(pull(upstream, near))
    here.destroy()
    assert.equal((await result).error.code, 'MUX_CLOSED')
    assert.equal(await upstream.aborted, true)
  })

  it('reports a failure that came before it', async () => {
    const { here, there } = await twins()
    here.error(failure)
    await closed(there)
    const upstream = stalling()
    assert.deepEqual((await outcomeOf(pull(upstream, toPull(there)))).error, failure)
    assert.deepEqual(await upstream.aborted, failure)
  })

  for (const { what, value, code } of [
    { what: 'null', value: null, code: 'ERR_STREAM_NULL_VALUES' },
    { what: 'a function', value: () => {}, code: 'MUX_UNSUPPORTED_VALUE' },
  ]) {
    it(`fails both ways on ${what}, after the values before it`, async () => {
      const { near, far } = await twins()
      const upstream = stalling(1, value, 2)
      const result = outcomeOf(far.source)
      pull(upstream, near.sink)
      const { error, values } = await result
      assert.deepEqual([values, error.code, (await upstream.aborted).code], [[1], code, code])
    })
  }

  it('leaves events and requests to the substream', async () => {
    const { here, there, near } = await twins()
    pull(stalling('unread'), near.sink)
    there.handle('double', (n) => n * 2)
    here.send('e', 1)
    assert.deepEqual(await once(there, 'e'), [1])
    assert.equal(await here.request('double', 2), 4)
  })

  it('refuses what is no substream, and a second source', async () => {
    assert.throws(() => toPull(new PassThrough()), /takes a substream/)
    const { near } = await twins()
    pull(stalling(), near.sink)
    assert.throws(() => pull(stalling(), near.sink), /only one source/)
  })
})
