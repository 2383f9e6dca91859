import { tcp } from '../../support/connections.js'
import { jsonLines } from '../../support/json-lines.js'
import { wires } from '../../support/links.js'
import { bothWays, released, today } from './versions.js'

/** Gives the enclosing `describe` ways to join muxes over sockets, which close after each test. */
export function usePeers(wire = 'binary', connection = tcp) {
  const muxes = []
  const sockets = []

  afterEach(async () => {
    for (const mux of muxes.splice(0)) mux.destroy()
    for (const ends of sockets.splice(0)) await ends.close()
  })

  function keep(mux) {
    muxes.push(mux)
    return mux
  }

  /** The client's end of a new connection is `a`, and the server's `b`. */
  async function open(options) {
    const ends = await connection.open(options)
    sockets.push(ends)
    return wire === 'object' ? { ...ends, a: jsonLines(ends.a), b: jsonLines(ends.b) } : ends
  }

  /** A mux of that version on a transport. */
  function connect(version, transport, options) {
    return keep(version.connect(transport, { wire, ...options }))
  }

  /** `[client's mux, server's mux]`, of these two versions. */
  async function link(client, server, options) {
    const { a, b } = await open({ adapters: [client.fromWebSocket, server.fromWebSocket] })
    return [connect(client, a, options), connect(server, b, options)]
  }

  /** `[today's mux, released mux]`, on a link where each has heard from the other. */
  async function pair(options) {
    return acquainted(await link(today, released, options))
  }

  /** A mux of each of these versions, each piped into the next. */
  async function chain(...versions) {
    const options = { wire, objectMode: true, keepOpen: true }
    const row = versions.map((version) => keep(version.muxdemux(options)))
    for (const [index, next] of row.slice(1).entries()) {
      const { a, b } = await open()
      row[index].pipe(a)
      b.pipe(next)
    }
    return row
  }

  return { open, connect, link, pair, chain }
}

/** Gives the two muxes once each has had an open, a message and an answer from the other. */
export async function acquainted(muxes) {
  const ends = muxes.map((mux) => mux.substream('greeting'))
  for (const end of ends) end.handle('hello', () => {})
  await Promise.all(ends.map((end) => end.request('hello')))
  await Promise.all(ends.map((end) => end.end().toArray()))
  return muxes
}

/** Describes `fn({ from, to, ...usePeers() })` on each wire, with each version as the sender. */
export function eachDirection(fn, list = wires, connection = tcp) {
  for (const wire of list) {
    bothWays(
      (from, to) => `from ${from} to ${to}, on the ${wire} wire over ${connection.name}`,
      (from, to) => fn({ from, to, ...usePeers(wire, connection) }),
    )
  }
}

/**
 * The same with the sender as the client, and as the server. `await link(options?)` gives
 * `[sender's mux, receiver's mux]`.
 */
export function eachRole(fn, list, connection) {
  function roles({ from, to, link }) {
    describe('as the client', () => fn({ from, to, link: (options) => link(from, to, options) }))
    describe('as the server', () => {
      fn({ from, to, link: async (options) => (await link(to, from, options)).reverse() })
    })
  }
  eachDirection(roles, list, connection)
}

/** The substream of this name at each of the muxes. */
export const twins = (muxes, name = 's', options) =>
  muxes.map((mux) => mux.substream(name, options))
