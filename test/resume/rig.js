import { EventEmitter, once } from 'node:events'
import { connect } from 'submux'
import { reconnect, resumable } from 'submux/resume'
import { faultyLink } from 'submux/testing'
import { vanishes, watchResources } from '../support/leaks.js'

export const QUICK = { minDelay: 1, maxDelay: 4 }

/** Unlike `events.once`, this does not reject on an `'error'`. */
export const next = (emitter, event) => new Promise((resolve) => emitter.once(event, resolve))

/** A resumable server, and clients that reach it over links in memory. */
export class Rig extends EventEmitter {
  /** Every link dialled so far, and every session's two transports. */
  links = []
  sessions = []
  clients = []
  /** While this is false, dialling throws. */
  reachable = true
  dials = 0
  /** What the server is told of each connection. */
  context

  /** `faults(n)` gives those of the nth link. */
  constructor({ server, client, faults = () => ({}) } = {}) {
    super()
    this.options = { server, client }
    this.faults = faults
    this.restart()
  }

  get link() {
    return this.links.at(-1)
  }

  /** From now on, connections go to a server that knows no session. */
  restart() {
    this.accept = resumable(this.options.server, (transport, context) => {
      this.sessions.push(transport)
      this.emit('session', transport, context)
    })
  }

  dial = () => {
    this.dials++
    if (!this.reachable) throw new Error('unreachable')
    const link = faultyLink(this.faults(this.links.length))
    this.links.push(link)
    this.accept(link.b, this.context)
    return link.a
  }

  client(dial = this.dial) {
    this.clients.push(reconnect(dial, { ...QUICK, ...this.options.client }))
    return this.clients.at(-1)
  }

  /** A session's transports, once both are connected. */
  async transports(dial) {
    const near = this.client(dial)
    const [[far]] = await Promise.all([once(this, 'session'), once(near, 'connect')])
    return { near, far }
  }

  /** The same with a mux on each, `a` the client's, and the two ends of one substream. */
  async muxes(options) {
    const { near, far } = await this.transports()
    const [a, b] = [connect(near), connect(far)]
    const [here, there] = [a, b].map((mux) => mux.substream('s', options))
    await a.ping()
    return { near, far, a, b, here, there }
  }

  /** Cuts the link and keeps it down. Resolves once these transports have noticed. */
  async outage(...transports) {
    this.reachable = false
    this.link.cut()
    await Promise.all(transports.map((transport) => next(transport, 'disconnect')))
  }

  close() {
    for (const transport of [...this.clients, ...this.sessions]) transport.destroy()
    for (const link of this.links) link.cut()
  }
}

/** Gives the enclosing `describe` a way to make rigs. Once they are closed, no timer may be left. */
export function useRigs() {
  const rigs = []
  let resources

  beforeEach(() => {
    resources = watchResources()
  })

  afterEach(async function () {
    for (const rig of rigs.splice(0)) rig.close()
    await vanishes(resources.leftovers).catch((error) => this.test.error(error))
    resources.stop()
  })

  return {
    rig: (options) => rigs[rigs.push(new Rig(options)) - 1],
    timers: () => resources.leftovers(),
  }
}
