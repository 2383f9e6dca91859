import { once } from 'node:events'
import net from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { createClient } from 'submux/client'
import { createServer } from 'submux/server'

export const HOST = '127.0.0.1'

/** Resolves with what `check` gives, once that is truthy. For what raises no event. */
export async function until(check) {
  for (;;) {
    const result = check()
    if (result) return result
    await sleep(2)
  }
}

/** Resolves with the detail of the next change to `status`. */
export function nextStatus(end, status) {
  return new Promise((resolve) => {
    const stop = end.onStatus((now, detail) => {
      if (now !== status) return
      stop()
      resolve(detail)
    })
  })
}

/** Resolves with the arguments of the next such event. */
export function nextEvent(end, event) {
  return new Promise((resolve) => end.once(event, (...args) => resolve(args)))
}

export function nextPeer(server) {
  return new Promise((resolve) => {
    const listener = (peer) => {
      server.off('connection', listener)
      resolve(peer)
    }
    server.on('connection', listener)
  })
}

export function range(length) {
  return Array.from({ length }, (_, index) => index)
}

export async function collect(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

/** A TCP proxy in front of a server: the network, and a load balancer. */
class Proxy {
  /** The port that new connections go to. Without one they are closed. */
  target
  /** How many connections have come. */
  dials = 0
  #sockets = new Set()
  #server = net.createServer((socket) => this.#join(socket))

  async listen() {
    await once(this.#server.listen(0, HOST), 'listening')
    this.url = `http://${HOST}:${this.#server.address().port}`
    return this
  }

  cut() {
    for (const socket of this.#sockets) socket.destroy()
  }

  /** Cuts every connection, and takes none until the function that it returns is called. */
  down() {
    const { target } = this
    this.target = undefined
    this.cut()
    return () => (this.target = target)
  }

  close() {
    this.cut()
    this.#server.close()
  }

  #join(near) {
    this.dials++
    if (!this.target) return near.destroy()
    const far = net.connect(this.target, HOST)
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      this.#sockets.add(from.setNoDelay(true))
      from.on('error', () => to.destroy()).on('close', () => this.#sockets.delete(from))
      from.pipe(to)
    }
  }
}

/** Call it in a `describe`. Servers and clients on real sockets, which are closed after each test. */
export function useApp() {
  let cleanUps = []

  afterEach(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp()
    cleanUps = []
  })

  /** The server gets `errors`, `port` and `url`. */
  async function serve(options, onConnection) {
    const errors = []
    const server = createServer({ onError: (error) => errors.push(error), ...options })
    cleanUps.push(() => server.close({ timeout: 0 }))
    if (onConnection) server.on('connection', onConnection)
    const { port } = await server.listen(0, HOST)
    return Object.assign(server, { errors, port, url: `http://${HOST}:${port}` })
  }

  /** The client gets `errors`, and `statuses`, which lists its changes. */
  function connect(target, options) {
    const errors = []
    const statuses = []
    const quick = { minDelay: 5, maxDelay: 40, onError: (error) => errors.push(error) }
    const client = createClient(target?.url ?? target, { ...quick, ...options })
    cleanUps.push(() => client.close({ timeout: 0 }))
    client.onStatus((status, { resumed }) => statuses.push(resumed ? 'resumed' : status))
    return Object.assign(client, { errors, statuses })
  }

  async function proxyTo(server) {
    const proxy = await new Proxy().listen()
    cleanUps.push(() => proxy.close())
    proxy.target = server?.port
    return proxy
  }

  /** A client that is online at a server, through a proxy. */
  async function pair(serverOptions, clientOptions) {
    const server = await serve(serverOptions)
    const proxy = await proxyTo(server)
    const client = connect(proxy, clientOptions)
    const [peer] = await Promise.all([nextPeer(server), client.ready])
    return { server, proxy, client, peer }
  }

  return { serve, connect, proxyTo, pair, later: (cleanUp) => cleanUps.push(cleanUp) }
}
