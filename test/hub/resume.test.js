import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'submux'
import { dial } from 'submux/hub'
import { useRigs } from '../resume/rig.js'
import { bytesOf, KiB, pattern, range, record } from '../support/streams.js'
import { listening, subscribed, useHubs } from './support.js'

describe('a hub over resume', () => {
  const { rig } = useRigs()
  const { start } = useHubs()

  it('keeps its topics, names and dialled streams whole through repeated drops', async () => {
    const hub = await start()
    const destroyed = record(hub, 'server-destroyed')
    // Frames have to be small enough to get through between two cuts.
    const options = { maxReplay: 2 * KiB }
    const faults = (n) => ({ seed: n + 1, rechunk: [50, 900], cutAfter: [30, 6000] })
    const net = rig({ server: options, client: options, faults })
    net.on('session', (transport) => hub.attach(connect(transport)))
    const muxes = [connect(net.client()), connect(net.client())]
    const topics = await Promise.all(muxes.map((mux) => subscribed(mux, 't')))
    await listening(muxes[0], 'echo')

    const events = [...range(300).map((n) => ['n', n]), ['done']]
    for (const event of events) for (const topic of topics) topic.send(...event)
    const [echoed] = await Promise.all([
      bytesOf(dial(muxes[1], 'echo', { objectMode: false }).end(pattern(64 * KiB))),
      ...topics.map((topic) => once(topic, 'done')),
    ])

    assert.ok(echoed.equals(pattern(64 * KiB)))
    for (const { heard } of topics) assert.deepEqual(heard, events)
    assert.deepEqual([net.sessions.length, destroyed], [2, []])
    assert.ok(net.dials > 20, `there were ${net.dials} connections`)
  })
})
