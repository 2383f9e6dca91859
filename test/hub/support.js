import assert from 'node:assert/strict'
import { once } from 'node:events'
import { pair } from 'submux'
import { createHub, listen, subscribe } from 'submux/hub'
import { Hub } from '../../dist/hub/duplex/hub.js'
import { vanishes } from '../support/leaks.js'

/**
 * Gives the enclosing `describe` a `start(options?)`, which makes a hub, and a `join(hub, context?,
 * muxOptions?)`, which makes a client of it. Once a test's clients have gone, its hubs must be empty.
 */
export function useHubs(backplane = async () => undefined) {
  const hubs = []
  const muxes = []

  afterEach(async function () {
    for (const mux of muxes.splice(0)) mux.destroy()
    try {
      await vanishes(() => hubs.flatMap((hub) => leftInServices(Hub.servicesOf(hub))))
    } catch (error) {
      // A hook that throws would skip the remaining tests.
      this.test.error(error)
    } finally {
      await Promise.all(hubs.splice(0).map((hub) => hub.close()))
    }
  })

  return {
    start: async (options) => {
      const hub = createHub({ backplane: await backplane(), ...options })
      hubs.push(hub)
      return hub
    },
    join: (hub, context, muxOptions) => {
      const [client, server] = pair(muxOptions)
      muxes.push(client, server)
      hub?.attach(server, context)
      return Object.assign(client, { server })
    },
  }
}

/** The names of the topics that a hub holds. */
export function topicsOf(hub) {
  return [...Hub.servicesOf(hub).topics.rooms.keys()]
}

export function leftInServices({ topics, servers, streams }) {
  const subscribed = [...topics.rooms].filter(([, room]) => room.subscribers.size > 0)
  const names = [subscribed, servers.listening, servers.changing].flatMap((table) => [...table])
  return [...names.map(([name]) => name), ...Array.from(streams ?? [], () => 'a stream')]
}

/** A subscription that is ready, with each event so far in `heard`. */
export async function subscribed(mux, name, options) {
  const topic = Object.assign(subscribe(mux, name, options), { heard: [] })
  topic.onAny((...event) => topic.heard.push(event))
  await topic.ready
  return topic
}

export async function listening(mux, name, onStream = echo, options) {
  const server = listen(mux, name, onStream, options)
  await server.ready
  return server
}

export function echo(stream) {
  stream.on('error', () => {}).pipe(stream)
}

/** Writes a chunk, and gives the next that comes back. */
export async function roundTrip(stream, chunk) {
  stream.write(chunk)
  return (await once(stream, 'data'))[0]
}

/** The arguments of the next such event. Unlike `events.once`, it also takes a server's topic. */
export function next(emitter, event) {
  return new Promise((resolve) => emitter.once(event, (...args) => resolve(args)))
}

/** The error that a stream fails with. */
export async function failure(stream) {
  if (!stream.closed) await next(stream, 'close')
  assert.ok(stream.errored, 'the stream closed without an error')
  return stream.errored
}

export async function failsWith(stream, code) {
  const error = await failure(stream)
  assert.equal(error.code, code, error.message)
  return error
}
