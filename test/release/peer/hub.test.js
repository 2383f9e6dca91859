import { memoryCluster } from '../../../dist/hub/memory.js'
import { systemClock } from '../../../dist/platform/system-clock.js'
import { wires } from '../../support/links.js'
import { clientsMeet, describeMixedCluster, useHubs } from './hubs.js'
import { bothWays } from './versions.js'

describe('a hub with clients of both versions', () => {
  for (const wire of wires) {
    bothWays(
      (hub) => `run by ${hub}, on the ${wire} wire`,
      (host) => bothWays((from, to) => `from ${from} to ${to}`, behaviour(host, wire)),
    )
  }
})

function behaviour(host, wire) {
  return (from, to) => {
    const start = useHubs(wire)
    clientsMeet(() => Promise.all([from, to].map(start(host).join)))
  }
}

describe("the release's hub and today's on one backplane in memory", () => {
  let backplane

  beforeEach(() => {
    backplane = memoryCluster(systemClock)
  })

  describeMixedCluster(() => backplane())
})
