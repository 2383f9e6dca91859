import { setImmediate as nextTurn } from 'node:timers/promises'
import fc from 'fast-check'
import { muxdemux } from 'submux'
import { anyValue } from '../values/arbitrary.js'
import { rounds } from '../support/matrix.js'

/** The wires whose chunks a transport may split and join. */
export const BYTE_WIRES = ['binary', 'json']

export const SEARCH = {
  numRuns: Number(process.env.PROPERTY_RUNS ?? rounds(15, 50)),
  seed: Number(process.env.PROPERTY_SEED ?? 1),
}

/** Bytes that hold the start of a packet on either wire, which must not be taken for one. */
const DECOY = Buffer.concat([Buffer.from([0xf8]), Buffer.from('mux\x01\n{"substream":"x"}\n')])

/** What a mux is told to do: a list of ticks, each a list of `[name, method, ...args]`. */
export function anyScript(longestWrite) {
  const name = fc.constantFrom('objects', '🦑 "objects"')
  const bytes = fc
    .oneof(fc.integer({ min: 1, max: 100 }), fc.integer({ min: 1, max: longestWrite }))
    .map((length) => Buffer.alloc(length, DECOY))
  const call = fc.oneof(
    fc.tuple(name, fc.constant('write'), fc.oneof(fc.tuple(anyValue), bytes)),
    fc.tuple(name, fc.constant('send'), fc.constant('event'), fc.oneof(anyValue, bytes)),
    fc.tuple(fc.constant('bytes'), fc.constant('write'), bytes),
  )
  const few = (item) => fc.array(item, { minLength: 1, maxLength: 3 })
  return few(few(call))
}

/** The chunks that a mux puts out for a script. Each is one or more whole packets. */
export async function record(script, options) {
  const mux = muxdemux({ ...options, id: 'recorded', keepOpen: true })
  const chunks = []
  const streams = new Map()
  mux.on('data', (chunk) => chunks.push(chunk))
  for (const tick of script) {
    for (const [name, method, ...args] of tick) {
      if (!streams.has(name))
        streams.set(name, mux.substream(name, { objectMode: name !== 'bytes' }))
      streams.get(name)[method](...args)
    }
    await nextTurn()
  }
  for (const stream of streams.values()) stream.end()
  await nextTurn()
  mux.destroy()
  return chunks
}

/** What each substream should make of a script, in the form that `replay` gives. */
export function callsIn(script) {
  const calls = {}
  for (const [name, ...call] of script.flat()) note((calls[name] ??= []), name, call)
  for (const list of Object.values(calls)) list.push(['end'])
  return calls
}

/** A byte substream keeps its bytes, but not the places where they were split. */
function note(list, name, call) {
  const joins = name === 'bytes' && call[0] === 'write' && list.length > 0
  list.push(joins ? ['write', Buffer.concat([list.pop()[1], call[1]])] : call)
}

/** Writes the chunks to a new mux, ends it, and gives all that came of that. */
export async function replay(chunks, options) {
  const calls = {}
  const failures = {}
  const closings = []
  const closing = (stream) => closings.push(new Promise((resolve) => stream.on('close', resolve)))
  const mux = muxdemux({ ...options, keepOpen: true }, (stream, name) => {
    const list = (calls[name] = [])
    stream.on('data', (chunk) => note(list, name, ['write', chunk]))
    stream.onAny((...event) => list.push(['send', ...event]))
    stream.on('end', () => list.push(['end']))
    stream.on('error', (error) => (failures[name] = error))
    closing(stream)
  })
  const output = []
  const foreign = []
  let error
  mux.on('data', (chunk) => output.push(chunk))
  mux.on('foreign', (chunk) => foreign.push(chunk))
  mux.on('error', (raised) => (error = raised))
  closing(mux)
  for (const chunk of chunks) mux.write(chunk)
  mux.end()
  for (const closed of closings) await closed
  return { calls, failures, error, output: Buffer.concat(output), foreign: Buffer.concat(foreign) }
}

/** A link's recording has to fit in the first credit, since nobody gives it more. */
export const TOPOLOGIES = [
  { where: 'on a link', circular: true, longestWrite: 4500 },
  { where: 'in a chain', circular: false, longestWrite: 140_000 },
]

/** A recording as single packets: its envelopes, or its lines. */
export function packetsOf(chunks, wire) {
  if (wire === 'binary') return chunks
  return Buffer.concat(chunks)
    .toString()
    .split(/(?<=\n)/)
    .map((line) => Buffer.from(line))
}
