import bulk from './bulk.js'
import { startDelayProxy } from './shared/delay-proxy.js'
import { MiB } from './shared/payloads.js'

const ROUND_TRIP_MS = 50

export const withWindow = (mebibytes) => ({
  contender: 'submux',
  label: `submux, ${mebibytes} MiB window`,
  options: { muxOptions: { window: mebibytes * MiB } },
})

export default {
  ...bulk,
  title: `64 KiB writes over a link with a ${ROUND_TRIP_MS} ms round trip`,
  metrics: { rate: { unit: 'MiB/s' } },
  entrants: [
    { contender: 'submux', label: 'submux, default window' },
    ...[1, 16].map(withWindow),
    { contender: 'submux-resume', label: 'submux, default window, over resume' },
    { contender: 'http2', label: 'http2, 1 MiB window' },
  ],
  route: (port) => startDelayProxy(port, ROUND_TRIP_MS / 2),

  async sender(context) {
    const sample = await bulk.sender(context)
    return (duration) => sample(4 * duration) // the rate settles only over many round trips
  },
}
