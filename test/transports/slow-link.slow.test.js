import assert from 'node:assert/strict'
import { KINDS, slowLink, transfer } from '../support/slow-link.js'
import { bytesOf, pattern } from '../support/streams.js'

const RATE = 8000
/** Longer than resume's default timeout, and than a WebSocket's close may take. */
const SECONDS = 40
const bytes = pattern(RATE * SECONDS)

/** The options of resume, and of the mux. */
const GUARDS = {
  'resume and default options': [{}, {}],
  "the mux's timeout": [undefined, { timeout: 3000 }],
  "resume and the mux's timeout": [{}, { timeout: 3000 }],
}

describe('at 8 kB/s', function () {
  this.timeout(3 * SECONDS * 1000)

  /** Every case starts before the first is awaited, so that they run side by side. */
  function alongside(title, run) {
    let result
    before(() => void (result = run()).catch(() => {}))
    it(title, () => result)
  }

  for (const sender of ['client', 'server']) {
    for (const kind of Object.keys(KINDS)) {
      for (const [guard, [resume, options]] of Object.entries(GUARDS)) {
        alongside(
          `a transfer from the ${sender} completes over ${kind} with ${guard}`,
          async () => {
            const link = await slowLink(kind, RATE, resume)
            const { received, drops } = await transfer(link, sender, bytes, options)
            assert.ok(received.equals(bytes))
            assert.deepEqual(drops, [])
          },
        )
      }
    }

    alongside(`a WebSocket that the ${sender} ends at once delivers all it was given`, async () => {
      const link = await slowLink('WebSocket', RATE)
      link[sender].end(bytes)
      const receiver = sender === 'client' ? link.server : link.client
      assert.ok((await bytesOf(receiver).finally(link.close)).equals(bytes))
    })
  }
})
