import { Readable } from 'node:stream'
import { inspect, muxdemux } from 'submux'
import { Application } from '../application.js'
import { feeding } from '../feeding.js'
import { speaker, Talker } from '../packets.js'
import { BYTES, record, replay, VALUES } from '../samples.js'
import { frame, join } from '../spell.js'

const WIRES = ['binary', 'json', 'object']
const TIGHT = {
  maxMessageSize: 60,
  maxDepth: 2,
  maxSubstreams: 3,
  maxRequests: 1,
  maxBuffered: 999,
}

const READS_DENSE = join([Buffer.from('\xf8mux\x01\x01r', 'latin1'), 3, frame(13, 1)])

function recordWire(wire, circular) {
  const mux = muxdemux({ wire, circular, id: 'peer', keepOpen: true, objectMode: true })
  const open = (name, options) => mux.substream(name, options)
  return record(mux, [
    () => open('a').write({ x: 'in the first spelling' }),
    // From here on, a binary link's messages are dense.
    () => wire === 'binary' && circular && mux.write(READS_DENSE),
    ...VALUES.flatMap((value) => [
      () => open('a').write(value),
      () => open('b').send('event', value),
    ]),
    () => open('bytes', { objectMode: false }).end(BYTES),
    () => mux.createStream({ x: 1, y: 2 }).end(1),
    () => open('a').send('event', Readable.from([1, 2])),
    () =>
      void open('a')
        .request('ask', 1)
        .catch(() => {}),
    () => open('b').error(VALUES.at(-1)),
    () => open('a').end(),
  ])
}

const recordings = new Map()
for (const wire of WIRES) {
  for (const linked of [true, false]) recordings.set(wire + linked, await recordWire(wire, linked))
}

/** Returns a function that gives the chunks of an input: generated, recorded, or the two spliced. */
function traffic(mutator, wire, linked) {
  const { random } = mutator
  const generated = speaker(mutator, wire, new Talker(mutator, linked), linked)
  const recorded = replay(mutator, recordings.get(wire + linked))
  const share = random.pick([0, 0, 0.2, 1])
  return () => (random.chance(share) ? [recorded()] : generated())
}

const wireTarget = (wire, circular) => (mutator, watch) => {
  const { random } = mutator
  const accept = (name) => name !== 'refused'
  const options = { wire, circular, accept, id: 'us', keepOpen: true, objectMode: true }
  const limits = random.chance(0.1) ? TIGHT : {}
  const application = new Application(random, watch, limits)
  const mux = application.attend(muxdemux({ ...options, ...limits }))
  if (random.chance(0.9)) application.serve(mux)
  if (random.chance(0.1)) mux.on('packet', application.listener())
  if (random.chance(0.3)) mux.substream('ours')
  watch.parser(mux).on('close', () => application.close())
  // Otherwise the peer does not read.
  if (random.chance(0.9)) mux.resume()
  // Now and then the peer disagrees on whether this is a link.
  return feeding(mux, mutator, traffic(mutator, wire, circular !== random.chance(0.1)))
}

function inspectTarget(mutator, watch) {
  const { random } = mutator
  const stream = watch.parser(inspect()).on('data', watch.delivered)
  return feeding(stream, mutator, traffic(mutator, random.pick(WIRES), random.chance(0.5)))
}

export default {
  ...Object.fromEntries(
    WIRES.flatMap((wire) => [
      [`${wire}-link`, wireTarget(wire, true)],
      [`${wire}-chain`, wireTarget(wire, false)],
    ]),
  ),
  inspect: inspectTarget,
}
