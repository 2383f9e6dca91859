import assert from 'node:assert/strict'
import { KINDS, slowLink, transfer } from '../support/slow-link.js'
import { pattern } from '../support/streams.js'

// The same as slow-link.slow.test.js, on a faster link with a shorter timeout.
const RATE = 100_000
const SHORT = { timeout: 500 }
const bytes = pattern(RATE)

describe('a transfer that takes longer than the timeout', () => {
  const guards = { resume: [SHORT, {}], "the mux's timeout": [undefined, SHORT] }
  for (const [guard, [resume, options]] of Object.entries(guards)) {
    it(`completes with ${guard}, each way, over TCP and WebSocket`, async () => {
      const runs = Object.keys(KINDS).flatMap((kind) =>
        ['client', 'server'].map(async (sender) => {
          const link = await slowLink(kind, RATE, resume)
          const { received, drops } = await transfer(link, sender, bytes, options)
          assert.ok(received.equals(bytes))
          assert.deepEqual(drops, [], `${kind} from the ${sender}`)
        }),
      )
      await Promise.all(runs)
    })
  }
})
