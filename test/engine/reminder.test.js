import assert from 'node:assert/strict'
import { BareMux } from '../../dist/engine/bare/mux.js'
import { simulatedLink } from './simulation/link.js'
import { World } from './simulation/world.js'

const ROUTE = { delay: 0, rate: Infinity, room: Infinity, splitChance: 0 }

describe('the timer that warns of a request on a substream that nobody has asked for', () => {
  it('stops once the substream has closed, although no handler ever ran', async () => {
    const world = new World(1)
    const { clock } = world
    const [a, b] = simulatedLink(world, [ROUTE, ROUTE]).map(
      (connection) => new BareMux(connection, { clock, onListenerError: assert.ifError }),
    )
    async function untilQuiet() {
      world.after(0, () => {})
      while (world.ownTimers > 0) await clock.step()
    }

    const refused = assert.rejects(a.substream('s').request('unknown'), { code: 'MUX_REFUSED' })
    a.substream('s').end()
    await untilQuiet()
    assert.equal(clock.pending, 1)
    const late = b.substream('s')
    await untilQuiet()
    await refused
    assert.deepEqual([late.destroyed, clock.pending], [true, 0])
  })
})
