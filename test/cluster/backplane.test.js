import { natsBackplane } from 'submux/nats'
import { describeBackplane } from '../hub/backplane-suite.js'
import { useNats } from './support/nats-server.js'

describe('the NATS backplane', () => {
  const nats = useNats()

  describeBackplane(async () => natsBackplane(await nats.connect(), { namespace: nats.namespace }))
})
