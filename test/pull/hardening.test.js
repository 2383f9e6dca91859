import assert from 'node:assert/strict'
import { once } from 'node:events'
import pull from 'pull-stream'
import { pair } from 'submux'
import { fromPull, toPull } from 'submux/pull'
import { FAILURES } from '../support/failures.js'
import { outcome } from '../support/streams.js'

const silent = () => {}

describe('a pull-stream module', () => {
  const error = new Error('failed')

  for (const [how, fail] of Object.entries(FAILURES)) {
    for (const [half, attach] of Object.entries({
      sink: ({ source }) => source(null, () => fail(error)),
      source: ({ sink }) => sink((abort) => abort || fail(error)),
    })) {
      it(`fails the substream at both ends and tells the mux, if as a ${half} it ${how}`, async () => {
        const [near, far] = pair()
        const reported = once(near, 'listenerError')
        const twin = far.substream('s')
        twin.write('value')
        attach(toPull(near.substream('s')))
        await assert.rejects(outcome(twin), { message: 'failed' })
        assert.deepEqual(await reported, [error])
      })
    }

    it(`does not keep a substream open if it ${how} when it is aborted`, async () => {
      const [near, far] = pair()
      const reported = once(near, 'listenerError')
      const { source, sink } = toPull(near.substream('s'))
      const twin = far.substream('s')
      sink((abort) => abort && fail(error))
      source(true)
      await assert.rejects(outcome(twin), { code: 'MUX_CLOSED' })
      assert.deepEqual(await reported, [error])
    })

    for (const [half, duplex] of Object.entries({
      sink: { source: silent, sink: (read) => read(null, () => fail(error)) },
      source: { source: (abort) => abort || fail(error), sink: silent },
    })) {
      it(`fails the transport if as a ${half} it ${how}`, async () => {
        const transport = fromPull(duplex).resume()
        transport.write('bytes')
        assert.deepEqual(await once(transport, 'error'), [error])
      })
    }
  }

  it('keeps the bytes that it was given, though the writer reuses its Buffer', async () => {
    const collected = new Promise((resolve) => {
      const sink = pull.collect((_error, chunks) => resolve(chunks))
      const transport = fromPull({ source: silent, sink })
      const bytes = Buffer.from('one')
      transport.write(bytes, () => transport.end(bytes.fill('two')))
    })
    assert.deepEqual((await collected).map(String), ['one', 'two'])
  })
})
