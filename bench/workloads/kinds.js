import events, { sendOver16 } from './events.js'
import { KINDS } from './shared/kinds.js'
import { Sink } from './shared/sink.js'

/** A workload for each kind of payload but the flat one, which is `events`. */
export default Object.fromEntries(
  Object.entries(KINDS).map(([name, { title, create }]) => [
    name,
    {
      ...events,
      title: `${title}, over 16 substreams`,
      entrants: ['submux', 'protomux', 'http2'],
      receiver: () => new Sink(create().check),
      sender: (tools) => sendOver16('events', create().next)(tools),
    },
  ]),
)
