import { setTimeout as sleep } from 'node:timers/promises'
import { percentile } from '../harness/statistics.js'
import { byteRate } from './shared/sending.js'
import { Sink } from './shared/sink.js'

/** Milliseconds on a clock that both processes share. */
const now = () => Number(process.hrtime.bigint()) / 1e6

/**
 * Sends an event for each millisecond, stamped with when it was due rather than when it went.
 * A bulk transfer that holds up the sender's event loop then counts as delay too.
 */
async function sendProbes(channel, count) {
  const start = now()
  for (let due = start, sent = 0; sent < count; due++, sent++) {
    while (now() < due) await sleep(1)
    if (!channel.send({ due })) await channel.drained()
  }
}

export default {
  title: 'one-way delay of a small event beside a bulk transfer (with up to 1 ms of timer lag)',
  metrics: {
    p99: { unit: 'p99, ms', best: 'lowest' },
    median: { unit: 'median, ms' },
    bulk: { unit: 'bulk, MiB/s' },
  },
  entrants: ['submux', 'http2'],

  receiver() {
    const sink = new Sink()
    const delays = []
    return {
      accept(channel, kind) {
        if (kind === 'bytes') sink.accept(channel, kind)
        else channel.listen(({ due }) => delays.push(now() - due))
      },
      received: (bytes) => sink.received(bytes),
      async delays(count) {
        while (delays.length < count) await sleep(1)
        return delays.splice(0)
      },
    }
  },

  async sender({ dial, ask }) {
    const open = await dial()
    const bytes = await open('bytes')
    const probes = await open('events')

    return async (duration) => {
      const span = 3 * duration // a 99th percentile needs a thousand values or so
      const [, bulk] = await Promise.all([sendProbes(probes, span), byteRate(bytes, ask, span)])
      const delays = await ask('delays', span)
      return { p99: percentile(delays, 0.99), median: percentile(delays, 0.5), bulk }
    }
  },
}
