import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { chunksOf, outcome, range, take } from '../../support/streams.js'
import { usePeers } from './pairs.js'
import { large, mixed } from './samples.js'
import { bothWays } from './versions.js'

/**
 * Gives the enclosing `describe` a `start(version, options?)`, which makes a hub. Its `join(version)`
 * gives a client, with that version's `subscribe`, `listen` and `dial` bound to a new link.
 */
export function useHubs(wire) {
  const hubs = []
  afterEach(() => Promise.all(hubs.splice(0).map((hub) => hub.close())))
  const { link } = usePeers(wire)

  return function start(version, options) {
    const hub = version.createHub(options)
    hubs.push(hub)
    async function join(client) {
      const [near, far] = await link(client, version)
      hub.attach(far)
      const calls = ['subscribe', 'listen', 'dial']
      return Object.fromEntries(calls.map((call) => [call, client[call].bind(null, near)]))
    }
    return { join }
  }
}

/** Tests two hubs of different versions. `backplane(version)` gives each its part of one cluster. */
export function describeMixedCluster(backplane) {
  bothWays(
    (from, to) => `from a hub of ${from} to a hub of ${to}`,
    (from, to) => {
      const start = useHubs()
      const clientOf = async (version) =>
        start(version, { backplane: await backplane(version) }).join(version)
      clientsMeet(async () => [await clientOf(from), await clientOf(to)])
    },
  )
}

/** Tests what the first of two clients, which `await meet()` gives, can do with the second. */
export function clientsMeet(meet) {
  it("brings a topic's events to the other subscriber, in order", async () => {
    const topics = (await meet()).map((client) => client.subscribe('lobby'))
    await Promise.all(topics.map(({ ready }) => ready))
    const values = [...range(10).map(mixed), large, new RangeError('as a value')]
    for (const value of values) topics[0].send('say', value)
    assert.deepEqual(await take(topics[1], 'say', values.length), values)
  })

  it('relays data, requests and streams in messages to a named server and back', async () => {
    const [caller, owner] = await meet()
    await owner.listen('echo', (stream) => {
      stream.handle('collect', ({ source }) => source.toArray())
      stream.pipe(stream)
    }).ready
    const stream = caller.dial('echo')
    const values = [...range(10).map(mixed), large]
    assert.deepEqual(await stream.request('collect', { source: Readable.from(values) }), values)
    assert.deepEqual(await chunksOf(Readable.from(values).pipe(stream)), values)
  })

  it('keeps a name for one server, and frees it when that ends', async () => {
    const [rival, owner] = await meet()
    const server = owner.listen('name', () => {})
    await server.ready
    await assert.rejects(rival.listen('name', () => {}).ready, { code: 'MUX_NAME_TAKEN' })
    await outcome(server.end())
    await assert.rejects(chunksOf(rival.dial('name')), { code: 'MUX_NOT_FOUND' })
    await rival.listen('name', () => {}).ready
  })
}
