import { pipeline } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'

const TICK_INTERVAL = 100
/** These come at once, so that the chart starts full. */
const HISTORY = 120

/** @param {import('submux').Substream<import('../schema.js').Server['feed']>} feed */
export function sendFeed(feed) {
  // A page that pauses for long runs us out of credit, and the ticks wait. One that leaves ends them.
  pipeline(ticks, feed, () => {})
}

/** A random walk that is drawn back towards 100. */
async function* ticks() {
  let value = 100
  let drift = 0
  for (let number = 1; ; number++) {
    drift = drift * 0.8 + (Math.random() - 0.5) * 0.6 + (100 - value) * 0.01
    value += drift
    yield { number, value }
    if (number > HISTORY) await sleep(TICK_INTERVAL)
  }
}
