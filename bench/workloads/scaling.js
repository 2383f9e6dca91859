import { BLOCK, MiB, nextEvent } from './shared/payloads.js'
import { flood, openChannels } from './shared/sending.js'
import { Sink } from './shared/sink.js'

async function time(work) {
  const start = performance.now()
  await work()
  return performance.now() - start
}

/** The small size runs ten times, so that both timings are as long and collect as much garbage. */
async function tenfoldRatio(work, size) {
  const small = await time(async () => {
    for (let run = 0; run < 10; run++) await work(size)
  })
  return (await time(() => work(10 * size))) / (small / 10)
}

export default {
  title: 'time taken by ten times the work (10 is linear)',
  metrics: {
    messages: { unit: '20,000 to 200,000 events' },
    substreams: { unit: '1,000 to 10,000 streams' },
    size: { unit: '1 to 10 MiB messages' },
  },
  // In object mode a Buffer is one message, which the receiver has to put together.
  entrants: [{ contender: 'submux', options: { bytesAsObjects: true } }],
  receiver: () => new Sink(),

  async sender({ dial, ask }) {
    const open = await dial()
    const eventChannels = await openChannels(open, 'events', 16)
    const byteChannel = await open('bytes')
    const bytes = Buffer.alloc(10 * MiB, BLOCK)

    async function sendEvents(count) {
      await ask('received', await flood(eventChannels, nextEvent, { count }))
    }

    async function useStreamsAtOnce(count) {
      const channels = Array.from({ length: count }, () => open('oneshot'))
      await Promise.all(channels.map((channel) => channel.sendAndClose(nextEvent())))
      await ask('received', count)
    }

    async function sendMessagesOf(size) {
      const sent = await flood([byteChannel], () => bytes.subarray(0, size), { count: 8 })
      await ask('received', sent * size)
    }

    return async () => ({
      messages: await tenfoldRatio(sendEvents, 20_000),
      substreams: await tenfoldRatio(useStreamsAtOnce, 1000),
      size: await tenfoldRatio(sendMessagesOf, MiB),
    })
  },
}
