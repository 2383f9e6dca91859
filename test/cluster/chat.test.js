import { describeChat } from '../hub/chat.js'
import { useNats } from './support/nats-server.js'

describe('the chat example on two hubs', () => {
  const nats = useNats()

  describeChat((serve) => Promise.all([serve(nats.url), serve(nats.url)]))
})
