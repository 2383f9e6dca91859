import assert from 'node:assert/strict'
import { connect } from 'submux'
import { KINDS, slowLink, transfer } from '../support/slow-link.js'
import { bytesOf, pattern } from '../support/streams.js'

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

  it('completes when the timeout is set just after the write', async () => {
    const link = await slowLink('TCP', RATE)
    const [sender, receiver] = [connect(link.client), connect(link.server)]
    sender.substream('file').end(bytes)
    sender.setTimeout(SHORT.timeout)
    const received = await bytesOf(receiver.substream('file')).finally(link.close)
    assert.ok(received.equals(bytes))
    assert.equal(sender.errored, null)
  })

  it('completes when the sender has closed its mux, and the link still holds the end', async () => {
    const runs = Object.keys(KINDS).map(async (kind) => {
      const link = await slowLink(kind, 2 * RATE, {})
      const [sender, receiver] = [link.client, link.server].map((end) => connect(end, SHORT))
      const options = { objectMode: false, allowHalfOpen: true }
      const large = pattern(3 * RATE)
      const reading = bytesOf(receiver.substream('file', options).end())
      await sender.ping()
      sender.substream('file', options).end(large)
      const [received] = await Promise.all([reading, sender.close()]).finally(link.close)
      assert.ok(received.equals(large))
      assert.equal(sender.errored, null)
    })
    await Promise.all(runs)
  })
})

describe('a sender with no timeout', () => {
  it('is sent nothing that it has not asked for, which could reset it as it exits', async () => {
    const link = await slowLink('TCP', RATE)
    const [sender, receiver] = [connect(link.client), connect(link.server)]
    const types = []
    receiver.on('packet', (direction, { type }) => direction === 'out' && types.push(type))
    sender.substream('file', { objectMode: false }).end(pattern(RATE / 2))
    await bytesOf(receiver.substream('file')).finally(link.close)
    assert.ok(types.includes('open') && !types.includes('pong'))
  })
})
