import assert from 'node:assert/strict'
import { once } from 'node:events'
import pull from 'pull-stream'
import { connect, pair } from 'submux'
import { fromPull, toPull } from 'submux/pull'
import { sink, source } from 'submux/testing'
import { behaviour } from '../support/behaviour.js'
import { eachLink } from '../support/links.js'
import { chunksOf, closed, outcome, record, textOf, turns } from '../support/streams.js'
import { failure, objection, outcomeOf, pullPair, stalling } from './support.js'

/** A transport over `input`, and the source of what is written to it. */
function transportOver(input, options = { objectMode: true }) {
  let output
  const transport = fromPull({ source: input, sink: (read) => (output = read) }, options)
  return { transport, output }
}

describe('fromPull', () => {
  it('reads strings and typed arrays as bytes', async () => {
    const { transport } = transportOver(pull.values(['a', '', new Uint8Array([98])]), {})
    assert.equal(await textOf(transport), 'ab')
    await outcome(transport)
  })

  it('asks its source only for what is read', async () => {
    let asked = 0
    const { transport } = transportOver(pull.infinite(() => ++asked))
    await turns()
    assert.equal(asked, 0)
    for await (const value of transport) if (value === 3) break
    assert.ok(asked <= 4, `${asked} values were asked for`)
  })

  it('calls a write back only once the sink has asked for it', async () => {
    const { transport, output } = transportOver(stalling())
    const written = []
    for (const n of [1, 2]) transport.write(n, () => written.push(n))
    transport.end()
    await outcomeOf(output, { requests: 1 })
    await turns()
    assert.deepEqual(written, [1])
    assert.deepEqual(await outcomeOf(output), { error: null, values: [2] })
  })

  it("fails with its source's Error after the values, and passes it to the sink", async () => {
    const { transport, output } = transportOver(source(50, failure))
    const values = record(transport, 'data')
    assert.deepEqual(await once(transport, 'error'), [failure])
    assert.equal(values.length, 50)
    assert.equal((await outcomeOf(output)).error, failure)
  })

  it("fails with its sink's Error, and aborts the source with it", async () => {
    const input = stalling()
    const transport = fromPull({ source: input, sink: sink({ abortAt: 1, abort: objection }) })
    assert.deepEqual(await once(transport, 'error'), [objection])
    assert.equal(await input.aborted, objection)
  })

  it('closes with no end when its sink aborts and its source goes on', async () => {
    const input = stalling()
    const transport = fromPull({ source: input, sink: sink({ abortAt: 1 }) })
    await assert.rejects(chunksOf(transport), /closed before its end/)
    assert.equal(await input.aborted, true)
  })

  it('ends cleanly when its sink aborts and its source ends', async () => {
    const transport = fromPull({ source: pull.values(['last']), sink: sink({ abortAt: 1 }) })
    transport.write('in vain')
    assert.equal(await textOf(transport), 'last')
    await outcome(transport)
  })

  it('fails the sink and the waiting write when it is destroyed', async () => {
    const input = stalling()
    const { transport, output } = transportOver(input)
    const written = new Promise((resolve) => transport.write(1, resolve))
    await closed(transport.destroy())
    assert.equal(await input.aborted, true)
    assert.equal((await written).code, 'MUX_CLOSED')
    assert.equal((await outcomeOf(output)).error.code, 'MUX_CLOSED')
  })

  it('does not take a null for the end', async () => {
    await assert.rejects(chunksOf(transportOver(pull.values([1, null, 2])).transport), /null/)
  })

  it('carries a mux within a substream of another', async () => {
    const outer = pair()
    const [a, b] = outer.map((mux) => connect(fromPull(toPull(mux.substream('tunnel')))))
    b.substream('s').handle('double', (n) => n * 2)
    assert.equal(await a.substream('s').request('double', 21), 42)
    a.substream('s').end()
    await Promise.all([a, b, ...outer].map((mux) => mux.close()))
    await Promise.all([a, b, ...outer].map(outcome))
  })

  it('refuses what is no pull duplex', () => {
    assert.throws(() => fromPull(pull.empty()), /takes a pull-stream duplex/)
  })

  eachLink(behaviour, [
    {
      name: 'pull-streams',
      objects: true,
      async open({ objects }) {
        const later = () => pull.asyncMap((chunk, done) => setImmediate(() => done(null, chunk)))
        const [a, b] = pullPair().map(({ source, sink }) =>
          fromPull({ source: pull(source, later()), sink }, { objectMode: objects }),
        )
        const close = async () => [a, b].forEach((end) => end.destroy())
        return { a, b, cut: () => void a.destroy(), close }
      },
    },
  ])
})
