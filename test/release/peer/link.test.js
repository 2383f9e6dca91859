import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { connections } from '../../support/connections.js'
import { bytesOf, chunksOf, outcome, settled, take } from '../../support/streams.js'
import { KiB, offer, pattern, range } from '../../support/streams.js'
import { eachRole, twins } from './pairs.js'
import { large, mixed } from './samples.js'

const webSocket = connections.find(({ name }) => name === 'WebSocket')

describe('a link with the release', () => {
  eachRole(behaviour)
  eachRole(behaviour, ['binary'], webSocket)
})

function behaviour({ to, link }) {
  it('keeps events, data and the end in the order sent', async () => {
    const [here, there] = twins(await link())
    const values = range(30).map(mixed)
    const seen = []
    for (const event of ['data', 'mark']) there.on(event, (value) => seen.push(value))
    for (const value of values) {
      if (value.n % 3 === 0) here.send('mark', value)
      else here.write(value)
    }
    here.end()
    await once(there, 'end')
    assert.deepEqual(seen, values)
  })

  it('opens a byte stream with no name, and brings its meta', async () => {
    const [a, b] = await link()
    a.createWriteStream(mixed(1), { objectMode: false }).end(pattern(200 * KiB))
    const [stream] = await once(b, 'connection')
    assert.deepEqual(stream.meta, mixed(1))
    assert.deepEqual(await bytesOf(stream), pattern(200 * KiB))
  })

  it('answers a request whose handler calls back', async () => {
    const [here, there] = twins(await link())
    here.handle('inner', mixed)
    there.handle('outer', async ({ n }, { signal }) => [
      await there.request('inner', n + 1, { signal }),
    ])
    assert.deepEqual(await here.request('outer', mixed(1)), [mixed(2)])
  })

  it('rejects a request with what its handler throws', async () => {
    const [here, there] = twins(await link())
    const error = Object.assign(new RangeError('too far'), { code: 'E_FAR' })
    there.handle('go', () => Promise.reject(error))
    assert.deepEqual(await here.request('go').catch((reason) => reason), error)
  })

  it("aborts the handler's signal when a request is cancelled", async () => {
    const [here, there] = twins(await link())
    const controller = new AbortController()
    const aborted = new Promise((resolve) => {
      there.handle('wait', (_payload, { signal }) => {
        controller.abort(new Error('never mind'))
        return once(signal, 'abort').then(() => resolve(signal.reason))
      })
    })
    await assert.rejects(here.request('wait', null, { signal: controller.signal }))
    assert.equal((await aborted).message, 'never mind')
  })

  it('carries streams in a message, to read and to write', async () => {
    const [a, b] = await link()
    const [here, there] = twins([a, b])
    const values = range(5).map(mixed)
    const reply = a.channel()
    there.on('copy', ({ source, sink }) => source.pipe(sink))
    here.send('copy', { source: Readable.from(values), sink: reply })
    assert.deepEqual(await chunksOf(reply), values)
  })

  it("fails the twin with an Error's class, stack, cause and properties", async () => {
    const [here, there] = twins(await link())
    const cause = new AggregateError([new SyntaxError('deep')], 'several')
    const error = Object.assign(new TypeError('no good', { cause }), { detail: mixed(1) })
    here.error(error)
    const [arrived] = await once(there, 'error')
    assert.deepEqual(arrived, error)
    assert.equal(arrived.stack, error.stack)
    assert.deepEqual(arrived.cause.errors, cause.errors)
  })

  it("fails the twin of a destroyed substream with the receiver's own MuxError", async () => {
    const muxes = await link()
    const [here, there] = twins(muxes)
    await settled(muxes[0])
    here.destroy()
    await assert.rejects(outcome(there), to.MuxError)
    assert.equal(there.errored.code, 'MUX_CLOSED')
  })

  it('passes events, chunks and answers larger than the window, in fragments', async () => {
    const [here, there] = twins(await link({ window: 64 * KiB }))
    const heard = take(there, 'e', 3)
    const chunks = chunksOf(there)
    there.handle('echo', (payload) => payload)
    for (const value of ['before', large, 'after']) here.send('e', value)
    assert.deepEqual(await here.request('echo', large), large)
    here.end(large.bytes)
    assert.deepEqual(await heard, ['before', large, 'after'])
    assert.deepEqual(await chunks, [large.bytes])
  })

  it('holds a writer at the window of a paused reader, and then delivers all', async () => {
    const muxes = await link({ window: 64 * KiB })
    const [here, there] = twins(muxes)
    const chunkAt = (n) => ({ n, text: 'é'.repeat(KiB) })
    const progress = offer(here, 200, chunkAt)
    await settled(muxes[0])
    assert.ok(progress.written < 100, `${progress.written} chunks were taken`)
    assert.deepEqual(await chunksOf(there), range(200).map(chunkAt))
  })

  it('delivers what close() follows in the same tick, and closes both ends cleanly', async () => {
    const muxes = await link()
    const [here, there] = twins(muxes)
    const chunks = chunksOf(there)
    here.end(large)
    await muxes[0].close()
    assert.deepEqual(await chunks, [large])
    await Promise.all([here, there, ...muxes].map(outcome))
  })
}
