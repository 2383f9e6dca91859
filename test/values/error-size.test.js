import assert from 'node:assert/strict'
import { once } from 'node:events'
import { eachWire } from '../support/links.js'

describe("an Error's property that cannot cross", () => {
  eachWire(({ link }) => {
    it('does not count against maxMessageSize', async () => {
      const { a, b } = await link({ maxMessageSize: 10_000 })
      const config = { data: ['x'.repeat(20_000), {}], adapter() {} }
      a.substream('s').send('e', Object.assign(new Error('failed'), { config, status: 502 }))
      const [error] = await once(b.substream('s'), 'e')
      assert.deepEqual({ ...error }, { status: 502 })
    })
  })
})

describe('a failure', () => {
  eachWire(({ link }) => {
    it('goes out even if maxMessageSize is too small for any Error', async () => {
      const { a, b } = await link({ maxMessageSize: 20 })
      a.substream('s').error(new Error('failed'))
      const [error] = await once(b.substream('s'), 'error')
      assert.equal(error.message, 'faile')
    })
  })
})
