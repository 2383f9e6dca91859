import events from './events.js'
import { checkEvent, nextEvent } from './shared/payloads.js'
import { operationRate } from './shared/sending.js'

export default {
  title: 'one event there and back, one at a time',
  metrics: { rate: { unit: 'round trips/s', best: 'highest' } },
  // At these rates it takes seconds until all the code has been optimised.
  warmUp: 10,
  entrants: events.entrants,

  // With one event in flight, neither end has backpressure to obey.
  receiver: () => ({
    accept(channel) {
      channel.listen((event) => {
        checkEvent(event)
        channel.send(event)
      })
    },
  }),

  async sender({ dial }) {
    const open = await dial()
    const channel = await open('events')
    let onReply
    channel.listen((reply) => onReply(reply))

    async function roundTrip() {
      const event = nextEvent()
      const reply = await new Promise((resolve) => {
        onReply = resolve
        channel.send(event)
      })
      if (reply.id !== event.id) throw new Error(`event ${event.id} came back as ${reply.id}`)
    }

    return async (duration) => ({ rate: await operationRate(roundTrip, 1, duration) })
  },
}
