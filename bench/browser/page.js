import { connect } from 'submux'
import { fromPort } from 'submux/transports'

const [bare, muxed] = [new MessageChannel(), new MessageChannel()]
new Worker('/worker.js', { type: 'module' }).postMessage(null, [bare.port2, muxed.port2])
const stream = connect(fromPort(muxed.port1)).substream('echo')

let onReply
bare.port1.onmessage = ({ data }) => onReply(data)
stream.on('event', (event) => onReply(event))

const awaiting = (send) => (event) =>
  new Promise((resolve) => {
    onReply = resolve
    send(event)
  })

const ROUND_TRIPS = {
  'bare postMessage': awaiting((event) => bare.port1.postMessage(event)),
  'submux events': awaiting((event) => stream.send('event', event)),
  'submux requests': (event) => stream.request('echo', event),
}

/** The milliseconds that `trips` round trips take, one at a time. */
export async function time(contender, trips) {
  const roundTrip = ROUND_TRIPS[contender]
  const start = performance.now()
  for (let id = 0; id < trips; id++) {
    const reply = await roundTrip({ id, kind: 'move', x: 12.5, y: 80, user: 'ada' })
    if (reply.id !== id) throw new Error(`event ${id} came back as ${reply.id}`)
  }
  return performance.now() - start
}
