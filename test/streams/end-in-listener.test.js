import assert from 'node:assert/strict'
import { once } from 'node:events'
import { eachWire } from '../support/links.js'

describe('a mux that a listener ends', () => {
  eachWire(({ wire, link }) => {
    async function sayBye(last) {
      const { a, b } = await link()
      const [near, far] = [a.substream('s'), b.substream('s')]
      await a.ping()
      const chunks = []
      far.on('bye', () => b.end()).on('data', (chunk) => chunks.push(chunk))
      near.send('bye')
      near.end(last)
      await once(b, 'close')
      return { b, chunks }
    }

    // On the object wire each packet is a chunk of its own.
    if (wire !== 'object') {
      it('still delivers the rest of the chunk', async () => {
        assert.deepEqual((await sayBye('last')).chunks, ['last'])
      })
    }

    it('does not take the packet that it leaves unread for a broken one', async () => {
      assert.equal((await sayBye(Buffer.alloc(100_000))).b.errored, null)
    })
  })
})
