import { once } from 'node:events'
import { Transform } from 'node:stream'
import { muxdemux } from 'submux'
import { eachWire, wires } from '../support/links.js'

let lastName = 0

/** A new substream, at both ends. */
export function twins({ a, b }) {
  const name = `values ${++lastName}`
  return [a.substream(name), b.substream(name)]
}

// Each way takes a value from mux `a` to mux `b`, and resolves to what arrives. The array around
// it keeps a value with a `then` of its own from being awaited.

async function asData(muxes, value) {
  const [near, far] = twins(muxes)
  // A null chunk means the end, on any stream.
  near.write(value === null ? [value] : value)
  near.end()
  const [chunk] = await once(far, 'data')
  return value === null ? chunk : [chunk]
}

async function asArgument(muxes, value) {
  const [near, far] = twins(muxes)
  near.emit('value', 'before', value, 'after')
  near.end()
  return (await once(far, 'value')).slice(1, -1)
}

async function asMeta({ a, b }, value) {
  a.createStream(value).end()
  const [stream] = await once(b, 'connection')
  return [stream.meta]
}

async function asPayload(muxes, value) {
  const [near, far] = twins(muxes)
  let arrived
  far.handle('take', (payload) => void (arrived = [payload]))
  await near.request('take', value)
  near.end()
  return arrived
}

async function asResult(muxes, value) {
  const [near, far] = twins(muxes)
  near.handle('give', () => value)
  const result = await far.request('give')
  near.end()
  return [result]
}

export const ONE_WAY = { data: asData, argument: asArgument, meta: asMeta }
export const ON_A_LINK = { ...ONE_WAY, payload: asPayload, result: asResult }

/**
 * Describes `fn({ wire, linked, open })` for a link and for a chain on every wire.
 * `await open(options?)` gives `{ a, b, cross }`. `await cross(value, check)` sends the value in
 * every way there is, and calls `check` with what arrives each time.
 */
export function eachCrossing(fn) {
  eachWire(({ wire, link }) => {
    const open = async (options) => withCross(await link(options, options), ON_A_LINK)
    fn({ wire, linked: true, open })
  }, wires)
  for (const wire of wires) {
    describe(`on the ${wire} wire in a chain`, () => {
      const chain = useChains(wire)
      fn({ wire, linked: false, open: async (options) => withCross(chain(options), ONE_WAY) })
    })
  }
}

export function withCross(muxes, ways) {
  async function cross(value, check) {
    for (const [name, way] of Object.entries(ways)) {
      try {
        check(...(await way(muxes, value)))
      } catch (cause) {
        throw new Error(`as ${name}: ${cause.message}`, { cause })
      }
    }
  }
  return { ...muxes, cross }
}

function useChains(wire) {
  const opened = []
  afterEach(() => opened.splice(0).forEach((mux) => mux.destroy()))
  return function chain(options) {
    const create = muxdemux.ctor({ objectMode: true, keepOpen: true, wire, ...options })
    const [a, relay, b] = [create(), create(), create()]
    opened.push(a, relay, b)
    const output = wire === 'object' ? a.pipe(throughJson()) : a
    output.pipe(relay).pipe(b)
    return { a, b }
  }
}

/** The object wire promises that its packets survive this. */
function throughJson() {
  return new Transform({
    objectMode: true,
    transform: (packet, _encoding, done) => done(null, JSON.parse(JSON.stringify(packet))),
  })
}
