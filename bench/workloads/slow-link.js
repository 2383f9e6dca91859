import latency from './latency.js'
import { withWindow } from './long-link.js'
import { startDelayProxy } from './shared/delay-proxy.js'

const ROUND_TRIP_MS = 50
const MEGABITS = 10

export default {
  ...latency,
  title: `one-way delay of a small event beside a bulk transfer, at ${MEGABITS} Mbit/s with a ${ROUND_TRIP_MS} ms round trip`,
  entrants: [
    { contender: 'submux', label: 'submux, default window' },
    withWindow(1),
    { contender: 'http2', label: 'http2, 1 MiB window' },
  ],
  route: (port) => startDelayProxy(port, ROUND_TRIP_MS / 2, (MEGABITS * 1e6) / 8),
  warmUp: 4, // long enough for a window to grow, if it is going to
}
