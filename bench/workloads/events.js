import { eventRate, openChannels } from './shared/sending.js'
import { Sink } from './shared/sink.js'

export const sendOver16 =
  (kind, nextMessage) =>
  async ({ dial, ask }) => {
    const channels = await openChannels(await dial(), kind, 16)
    return async (duration) => ({ rate: await eventRate(channels, ask, duration, nextMessage) })
  }

export default {
  title: 'five-field events over 16 substreams',
  metrics: { rate: { unit: 'events/s', best: 'highest' } },
  entrants: [
    'submux',
    'submux-resume',
    'protomux',
    'http2',
    'multiplex',
    'mux-demux',
    'socket.io',
    'bare-msgpackr',
  ],
  receiver: () => new Sink(),
  sender: sendOver16('events'),
}
