import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { broadcast, pair } from 'submux'

describe('broadcast', () => {
  const muxes = []
  const open = (options) => {
    const ends = pair(options)
    muxes.push(...ends)
    return ends.map((mux) => mux.substream('s'))
  }
  afterEach(() => muxes.splice(0).forEach((mux) => mux.destroy()))

  it('reaches substreams on every wire, in order with their other events', async () => {
    const links = ['binary', 'binary', 'json', 'object'].map((wire) => open({ wire }))
    const senders = links.map(([near]) => near)
    const heard = links.map(([, far]) => Readable.from(far.events('e')).toArray())
    const values = [{ at: new Date(0) }, { at: 1 }, Buffer.alloc(200_000, 7), { at: 2n }]
    broadcast(senders, 'e', values[0])
    for (const sender of senders) sender.send('e', values[1])
    broadcast(senders, 'e', values[2])
    broadcast(new Set(senders), 'e', values[3])
    for (const sender of senders) sender.end()
    for (const events of await Promise.all(heard)) assert.deepEqual(events.flat(), values)
  })

  it('reads the value once for all muxes that are set up alike', () => {
    const senders = [open(), open(), open()].map(([near]) => near)
    let reads = 0
    broadcast(senders, 'e', { toJSON: () => ++reads })
    assert.equal(reads, 1)
  })

  it('sends nothing if any of them refuses the message', () => {
    const senders = [open(), open({ maxMessageSize: 100 })].map(([near]) => near)
    assert.throws(() => broadcast(senders, 'e', 'x'.repeat(200)), { code: 'MUX_LIMIT' })
    for (const message of [['e', Readable.from([])], ['e', () => {}], ['end']]) {
      assert.throws(() => broadcast(senders, ...message), { code: 'MUX_UNSUPPORTED_VALUE' })
    }
    assert.equal(senders[0].backlog, 0)
  })

  it('skips a substream that has ended, and leaves a backlog on one that is not read', async () => {
    const [[ended], [stalled, paused], [flowing, reader]] = [open(), open(), open()]
    ended.end()
    paused.pause()
    const chunk = Buffer.alloc(1024 * 1024)
    for (let i = 0; i < 8; i++) broadcast([ended, stalled, flowing], 'e', chunk)
    flowing.end()
    await once(reader, 'end')
    assert.deepEqual([ended.backlog, flowing.backlog], [0, 0])
    assert.ok(stalled.backlog > 4 * chunk.length)
  })
})
