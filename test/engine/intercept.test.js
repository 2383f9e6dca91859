import assert from 'node:assert/strict'
import { once } from 'node:events'
import { eachWire } from '../support/links.js'

describe('intercept', () => {
  eachWire(({ link }) => {
    const next = (mux, name) => new Promise((resolve) => mux.intercept(name, resolve))

    it('takes a substream past accept and the listeners of the application', async () => {
      const { a, b } = await link({}, { accept: () => false })
      const seen = []
      b.on('substream', (name) => seen.push(name))
      const taken = next(b, 'side')
      a.substream('side').end('hello')
      assert.deepEqual(await (await taken).toArray(), ['hello'])
      assert.deepEqual(seen, [])
    })

    it('takes one that the peer opened earlier, with what it holds', async () => {
      const { a, b } = await link()
      a.substream('side').end('early')
      await a.ping()
      assert.deepEqual(await (await next(b, 'side')).toArray(), ['early'])
    })

    it('allows one listener to a name, until that is stopped', async () => {
      const { a, b } = await link()
      const stop = b.intercept('side', assert.fail)
      assert.throws(() => b.intercept('side', assert.fail), { code: 'MUX_NAME_TAKEN' })
      stop()
      a.substream('side').end()
      assert.equal((await once(b, 'substream'))[0], 'side')
    })
  })
})
