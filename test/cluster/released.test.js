import { describeMixedCluster } from '../release/peer/hubs.js'
import { useNats } from './support/nats-server.js'

describe("the release's hub and today's on one NATS server", () => {
  const nats = useNats()

  describeMixedCluster(async (version) => {
    const { natsBackplane } = await version.load('submux/nats')
    return natsBackplane(await nats.connect(), { namespace: nats.namespace })
  })
})
