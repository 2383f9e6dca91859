import { nextEvent } from './shared/payloads.js'
import { operationRate } from './shared/sending.js'
import { Sink } from './shared/sink.js'

export default {
  title: "streams a second: open, send one message, close, and see the peer's end",
  metrics: {
    serial: { unit: 'one at a time', best: 'highest' },
    concurrent: { unit: '64 at once', best: 'highest' },
  },
  // At these rates it takes seconds until all the code has been optimised.
  warmUp: 10,
  entrants: ['submux', 'http2', 'multiplex'],
  receiver: () => new Sink(),

  async sender({ dial, ask }) {
    const open = await dial()

    async function streamRate(concurrency, duration) {
      let sent = 0
      function useOneStream() {
        sent++
        return open('oneshot').sendAndClose(nextEvent())
      }
      const rate = await operationRate(useOneStream, concurrency, duration)
      await ask('received', sent)
      return rate
    }

    return async (duration) => ({
      serial: await streamRate(1, duration),
      concurrent: await streamRate(64, duration),
    })
  },
}
