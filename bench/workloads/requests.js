import { checkEvent, nextEvent } from './shared/payloads.js'
import { operationRate } from './shared/sending.js'

export default {
  title: 'requests a second, with a five-field payload and result',
  metrics: {
    serial: { unit: 'one at a time', best: 'highest' },
    concurrent: { unit: '64 at once', best: 'highest' },
  },
  // At these rates it takes seconds until all the code has been optimised.
  warmUp: 10,
  entrants: ['submux', 'socket.io', 'birpc'],

  receiver: () => ({
    accept(channel) {
      channel.handle((event) => {
        checkEvent(event)
        return event
      })
    },
  }),

  async sender({ dial }) {
    const open = await dial()
    const channel = await open('requests')

    async function request() {
      const event = nextEvent()
      const result = await channel.request(event)
      if (result.id !== event.id) throw new Error(`request ${event.id} got result ${result.id}`)
    }

    return async (duration) => ({
      serial: await operationRate(request, 1, duration),
      concurrent: await operationRate(request, 64, duration),
    })
  },
}
