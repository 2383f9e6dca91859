import assert from 'node:assert/strict'
import { once } from 'node:events'
import { chunksOf, offer, outcome, range, record } from '../../support/streams.js'
import { eachDirection, twins } from './pairs.js'
import { large, mixed } from './samples.js'

describe('a resumed session with the release', () => {
  eachDirection(behaviour, ['binary', 'json'])
})

function behaviour({ from: client, to: server, open, connect }) {
  /** The client's mux and the server's, and `cut()`, which drops their latest connection. */
  async function session(options) {
    let accept, ends
    const accepted = new Promise((resolve) => (accept = server.resumable(resolve)))
    async function dial() {
      ends = await open()
      accept(ends.b)
      return ends.a
    }
    const transport = client.reconnect(dial, { minDelay: 1, maxDelay: 4 })
    const muxes = [connect(client, transport, options), connect(server, await accepted, options)]
    return { transport, muxes, cut: () => ends.cut() }
  }

  it('loses and repeats nothing across cuts, either way, and then closes cleanly', async () => {
    const { transport, muxes, cut } = await session({ window: 65_536 })
    const ends = twins(muxes, 's', { allowHalfOpen: true })
    const drops = record(transport, 'disconnect')
    // More than a window lies between two cuts, so each finds a new connection in use.
    const chunkAt = (n) => (n % 50 === 25 ? large : mixed(n))
    const arrived = ends.map(chunksOf)
    ends[0].on('data', ({ n }) => n % 100 === 10 && cut())
    for (const end of ends) offer(end, 300, chunkAt)
    for (const each of await Promise.all(arrived)) assert.deepEqual(each, range(300).map(chunkAt))
    assert.equal(drops.length, 3)
    await muxes[0].close()
    await Promise.all(muxes.map(outcome))
  })

  it("runs each end's request once, and answers it after a cut", async () => {
    const { transport, muxes, cut } = await session()
    const ends = twins(muxes)
    const back = once(transport, 'reconnect')
    const asked = []
    for (const end of ends) {
      end.handle('ask', (n) => {
        if (asked.push(n) === 2) cut()
        return back.then(() => mixed(n))
      })
    }
    const answers = await Promise.all(ends.map((end, n) => end.request('ask', n)))
    assert.deepEqual(answers, [mixed(0), mixed(1)])
    assert.equal(asked.length, 2)
  })
}
