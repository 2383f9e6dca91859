import { byteRate } from './shared/sending.js'
import { Sink } from './shared/sink.js'

export default {
  title: '64 KiB writes to one substream',
  metrics: { rate: { unit: 'MiB/s', best: 'highest' } },
  entrants: [
    'submux',
    { contender: 'submux', label: 'submux, piped', options: { piped: true } },
    { contender: 'submux', label: 'submux, object mode', options: { bytesAsObjects: true } },
    'protomux',
    'http2',
    'multiplex',
    { contender: 'mux-demux', options: { binary: true } },
    'socket.io',
    'bare-socket',
  ],
  receiver: () => new Sink(),

  async sender({ dial, ask }) {
    const open = await dial()
    const channel = await open('bytes')
    return async (duration) => ({ rate: await byteRate(channel, ask, duration) })
  },
}
