// A server's application that trusts whatever a client sends.

export const HONEST = 'honest'

const never = () => new Promise(() => {})
const fail = (value) => {
  throw value
}

/** Ways to go wrong with a value, for any function that the server calls. */
const SLIPS = [
  ({ user: { name } }) => name,
  async ([first]) => first.length,
  (value) => `${value}`,
  (value) => JSON.stringify(value),
  (value) => value,
  async (value) => value,
  fail,
  async (value) => fail(value),
  (cause) => fail(new Error('a slip', { cause })),
  never,
]

/** What a listener or a handler may do besides. Nothing here catches, or awaits a request. */
const USES = [
  () => {},
  (value, peer) => peer.join(value),
  (value, peer) => peer.leave(value),
  (value, peer) => peer.send(value, value),
  (value, peer) => peer.send('echo', value),
  (value, peer) => void peer.request('ask', value),
  (value, peer) => void peer.request(value),
  (value, peer) => peer.request('ask', 1, value),
  (_value, peer) => void peer.reauthenticate(),
  (_value, peer) => void peer.drained(),
  (value, peer) => peer.close(value),
  (value, _peer, server) => server.to(value).send('echo', value),
  (value, _peer, server) => server.to('all').send(value, value),
  (value, _peer, server) => server.topic('a').send('echo', value),
  (value) => new Response(value).text(),
  (value) => value.cancel(),
  (value) => value.getWriter().write(value),
  (value) => value.readable.pipeTo(value.writable),
  async function* (value) {
    yield* value
  },
]

/** It serves the honest client properly, so that any failure of that one's is the server's. */
export class Careless {
  /** Its own listener keeps a topic open. */
  leaveTopic
  #random
  #watch
  #slips
  #uses

  constructor(random, watch) {
    this.#random = random
    this.#watch = watch
    this.#slips = random.some(SLIPS)
    this.#uses = [...random.some(USES), ...random.some(USES), ...this.#slips]
  }

  get options() {
    const hear = (error) => {
      if (error instanceof Error) this.#watch.skipped()
      else this.#watch.fault('onError has something that is no Error', error)
    }
    const hearAndSlip = (error) => {
      hear(error)
      return this.#slip(error)
    }
    return {
      authenticate: (auth) => {
        this.#watch.delivered()
        return typeof auth === 'string' ? auth : this.#slip(auth)
      },
      authorize: (_action, name) => this.#random.chance(0.8) || this.#slip(name),
      onError: this.#random.pick([undefined, hear, hearAndSlip]),
    }
  }

  serve(server) {
    const random = this.#random
    if (random.chance(0.4)) server.use((call, next) => this.#around(call, next))
    const onTopic = (_event, value) => this.#slip(value)
    const topic = server.topic('a').onAny(onTopic)
    this.leaveTopic = () => topic.offAny(onTopic)
    server.on('connection', (peer) => {
      if (peer.user === HONEST) return peer.handle('double', (number) => 2 * number)
      const use = (value) => {
        this.#watch.delivered()
        return random.pick(this.#uses)(value, peer, server)
      }
      peer.join('all')
      peer.on('event', use).on('end', use).handle('ask', use)
      peer.handle('wait', never)
      if (random.chance(0.2)) peer.onStatus((_status, { error }) => this.#slip(error))
      if (random.chance(0.2)) peer.once('event', () => loop(peer, use))
      return random.chance(0.1) && this.#slip(peer.user)
    })
    return server
  }

  #slip(value) {
    return this.#random.pick(this.#slips)(value)
  }

  async #around({ peer, args: [value] }, next) {
    if (peer.user === HONEST || this.#random.chance(0.8)) return next()
    if (this.#random.chance(0.5)) void next()
    return this.#slip(value)
  }
}

async function loop(peer, use) {
  for await (const [value] of peer.events('event')) await use(value)
}
