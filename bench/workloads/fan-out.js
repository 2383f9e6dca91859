// Here the events go from the server to the client process, which holds every subscriber.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { nextEvent } from './shared/payloads.js'
import { Sink } from './shared/sink.js'
import { weigh } from './shared/weigh.js'

/** A batch is sent once the last has arrived, so that neither library builds up a backlog. */
const BATCH = 40

/** Those that connect before the first weighing, so that loading code is not counted. */
const EARLY = 10

export const ROOMS = [
  { contender: 'submux-rooms', label: 'submux, a group' },
  { contender: 'submux-rooms', label: 'submux, a topic', options: { topics: true } },
  'socket.io-rooms',
]

class Publisher {
  weigh = weigh
  #topic

  accept(topic) {
    this.#topic = topic
  }

  /** Each event has a callback to itself, as it would if it came from a socket of its own. */
  async publish(perTurn) {
    const sendOne = () => nextTurn().then(() => this.#topic.send(nextEvent()))
    for (let sent = 0; sent < BATCH; sent += perTurn) {
      await Promise.all(Array.from({ length: perTurn }, sendOne))
    }
  }
}

/** submux puts the events of one turn of the event loop in one write, so their pace matters. */
export const fanOut = (subscribers) => ({
  title: `five-field events to ${subscribers} WebSocket subscribers (heap is the server's)`,
  metrics: {
    bursts: { unit: 'deliveries/s, 10 a turn', best: 'highest' },
    singly: { unit: 'deliveries/s, 1 a turn', best: 'highest' },
    heap: { unit: 'bytes per idle client', best: 'lowest' },
  },
  entrants: ['submux-hub', ...ROOMS],
  receiver: () => new Publisher(),

  async sender({ dial, ask }) {
    const sink = new Sink()

    async function addSubscribers(count) {
      for (let n = 0; n < count; n++) sink.accept(await (await dial())('topic'), 'events')
    }

    async function deliveryRate(perTurn, duration) {
      const start = performance.now()
      let deliveries = 0
      do {
        await Promise.all([ask('publish', perTurn), sink.received(BATCH * subscribers)])
        deliveries += BATCH * subscribers
      } while (performance.now() - start < duration)
      return (deliveries * 1000) / (performance.now() - start)
    }

    await addSubscribers(EARLY)
    const before = await ask('weigh')
    await addSubscribers(subscribers - EARLY)
    const heap = ((await ask('weigh')) - before) / (subscribers - EARLY)

    return async (duration) => ({
      bursts: await deliveryRate(10, duration),
      singly: await deliveryRate(1, duration),
      heap,
    })
  },
})
