import assert from 'node:assert/strict'
import { BareMux } from '../../dist/engine/bare/mux.js'
import { simulatedLink } from './simulation/link.js'
import { World } from './simulation/world.js'

/** Any write fills it, until that has been sent. */
const ROUTE = { delay: 0, rate: Infinity, room: 1, splitChance: 0 }

function twoMuxes() {
  const world = new World(1)
  const { clock } = world
  const connections = simulatedLink(world, [ROUTE, ROUTE])
  const [a, b] = connections.map(
    (connection) =>
      new BareMux(
        connection,
        { id: crypto.randomUUID(), clock },
        { onListenerError: assert.ifError },
      ),
  )
  /** Lets a millisecond pass, in which all arrives that can. */
  async function exchange() {
    const end = clock.now() + 1
    await clock.settle()
    clock.at(end, () => {})
    while (clock.now() < end) await clock.step()
  }
  return { a, b, clock, connections, exchange }
}

describe('a substream that has closed', () => {
  it('leaves no timer for a request that came before anyone had asked for it', async () => {
    const { a, b, clock, exchange } = twoMuxes()
    const refused = assert.rejects(a.substream('s').request('unknown'), { code: 'MUX_REFUSED' })
    a.substream('s').end()
    await exchange()
    assert.equal(clock.pending, 1)
    const late = b.substream('s')
    await exchange()
    await refused
    assert.deepEqual([late.destroyed, clock.pending], [true, 0])
  })

  it('leaves no cancellation queued for a link that has stalled', async () => {
    const { a, b, connections, exchange } = twoMuxes()
    const [here, there] = [a.substream('s'), b.substream('s')]
    const answers = []
    there.handle('slow', () => new Promise((resolve) => answers.push(resolve)))
    const controller = new AbortController()
    const { signal } = controller
    const cancelled = assert.rejects(here.request('slow', 0, { signal }), { name: 'AbortError' })
    here.end()
    await exchange()

    connections[0].stall(1000)
    a.substream('fills the link')
    await exchange()
    controller.abort()
    assert.ok(here.backlog > 0)
    answers[0]()
    await exchange()
    await cancelled
    assert.deepEqual([here.destroyed, a.engine.account.outgoing.used], [true, 0])
  })
})
