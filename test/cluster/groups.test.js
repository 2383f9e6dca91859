import { natsBackplane } from 'submux/nats'
import { describeGroups } from '../server/groups-suite.js'
import { useNats } from './support/nats-server.js'

describe('servers on the NATS backplane', () => {
  const nats = useNats()

  describeGroups(
    'their groups',
    () => async () => natsBackplane(await nats.connect(), { namespace: nats.namespace }),
  )
})
