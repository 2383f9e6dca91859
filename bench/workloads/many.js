import { nextEvent } from './shared/payloads.js'
import { eventRate, flood, openChannels } from './shared/sending.js'
import { Sink } from './shared/sink.js'
import { weigh } from './shared/weigh.js'

const MANY = 10_000

class WeighedSink extends Sink {
  weigh = weigh
}

export default {
  title: "10,000 open substreams (heap is the receiver's, with a listener on each)",
  metrics: {
    heap: { unit: 'bytes each', best: 'lowest' },
    rate: { unit: 'events/s', best: 'highest' },
    share: { unit: 'of the rate over 16' },
  },
  entrants: ['submux', 'protomux'],
  receiver: () => new WeighedSink(),

  async sender({ dial, ask }) {
    // Each set has its own connection, so that the many cannot slow the few.
    async function openAndUse(count) {
      const channels = await openChannels(await dial(), 'events', count)
      await ask('received', await flood(channels, nextEvent, { count }))
      return channels
    }

    const few = await openAndUse(16)
    const before = await ask('weigh')
    const many = await openAndUse(MANY)
    const heap = ((await ask('weigh')) - before) / MANY

    return async (duration) => {
      const rate = await eventRate(many, ask, duration)
      return { heap, rate, share: rate / (await eventRate(few, ask, duration)) }
    }
  },
}
