import events, { sendOver16 } from './events.js'

// Only submux tells a write from an event. The peers do the same work as in `events`.
export default {
  ...events,
  title: 'five-field objects written to 16 substreams',
  metrics: { rate: { unit: 'writes/s', best: 'highest' } },
  sender: sendOver16('objects'),
}
