// submux/server and submux/client beside socket.io, each with its own server and client.
import events, { sendOver16 } from './events.js'
import { ROOMS } from './fan-out.js'
import requests from './requests.js'
import { KINDS } from './shared/kinds.js'
import { Sink } from './shared/sink.js'
import { weigh } from './shared/weigh.js'

const entrants = ['submux-app', 'socket.io']

const IDLE = 10_000
const AT_ONCE = 100

const chat = {
  ...events,
  title: `${KINDS.chat.title}, from a client to its server`,
  entrants,
  receiver: () => new Sink(KINDS.chat.create().check),
  sender: (tools) => sendOver16('events', KINDS.chat.create().next)(tools),
}

const idle = {
  title: "10,000 idle clients in one room (the server's memory)",
  metrics: {
    heap: { unit: 'heap bytes each', best: 'lowest' },
    rss: { unit: 'MiB resident', best: 'lowest' },
  },
  entrants: ROOMS,
  receiver: () => ({ accept() {}, weigh, rss: () => process.memoryUsage.rss() / 2 ** 20 }),

  async sender({ dial, ask }) {
    const addSome = () =>
      Promise.all(Array.from({ length: AT_ONCE }, async () => (await dial())('topic')))
    // Loading code is not counted.
    await addSome()
    const before = await ask('weigh')
    for (let count = AT_ONCE; count < IDLE; count += AT_ONCE) await addSome()
    return async () => ({
      heap: ((await ask('weigh')) - before) / (IDLE - AT_ONCE),
      rss: await ask('rss'),
    })
  },
}

export default { 'app-chat': chat, 'app-requests': { ...requests, entrants }, 'app-idle': idle }
