import { eventRate, flood, openChannels } from './shared/sending.js'
import { checkEvent, nextEvent } from './shared/payloads.js'
import { Sink } from './shared/sink.js'

const KEY_SETS = 100_000

/** Each set of keys goes three times, so that it looks worth a shape. */
const REPEATS = 3

export default {
  title: 'five-field events on a link that has first carried 100,000 different sets of keys',
  metrics: {
    rate: { unit: 'events/s' },
    share: { unit: "of a fresh link's rate" },
  },
  entrants: ['submux'],
  receiver: () => new Sink((event) => event.noise || checkEvent(event)),

  async sender({ dial, ask }) {
    const fresh = await openChannels(await dial(), 'events', 16)
    const worn = await openChannels(await dial(), 'events', 16)
    let sent = 0
    const nextNoise = () => {
      const set = Math.floor(sent++ / REPEATS)
      return { noise: { [`user-${set}`]: 1, [`team-${set}`]: 2 }, id: nextEvent().id }
    }
    await ask('received', await flood(worn, nextNoise, { count: KEY_SETS * REPEATS }))

    return async (duration) => {
      const rate = await eventRate(worn, ask, duration)
      return { rate, share: rate / (await eventRate(fresh, ask, duration)) }
    }
  },
}
