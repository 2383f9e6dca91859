// Real muxes at both ends, with small limits. Nothing is damaged: what counts is the volume.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { connect } from 'submux'
import { createHub, dial, listen, subscribe } from 'submux/hub'
import { Application } from '../application.js'
import { cargo, rows } from '../cargo.js'
import { Client } from '../client.js'
import { connection } from '../connection.js'
import { HANDLERS } from '../habits.js'
import { LIMITS, Scale } from '../memory.js'

const INPUTS_PER_WEIGHING = 100
const MAX_BACKLOG = LIMITS.maxBuffered / 2

/** The links of one session, and the memory that they retain. */
class Network {
  #random
  #watch
  #scale
  #muxes = []
  #hub
  #inputs = 0

  constructor(random, watch) {
    this.#random = random
    this.#watch = watch
    this.#scale = new Scale(watch)
    this.application = new Application(random, watch, LIMITS)
  }

  /** A new link. `stall` says whether the client has stopped reading the transport. */
  link() {
    const options = { ...LIMITS, wire: this.#random.pick(['binary', 'binary', 'json']) }
    const ends = connection()
    const [client, server] = ends.map((end) => connect(end, options))
    for (const mux of [client, server]) {
      this.#muxes.push(this.application.attend(this.#watch.parser(mux)))
    }
    return { client, server, stall: (stalled) => ends[0].stall(stalled) }
  }

  /** A hub, and a function that gives it a new link. */
  hub(options) {
    const hub = this.application.attend(createHub({ ...options, maxBacklog: MAX_BACKLOG }))
    this.#hub = hub
    const join = () => {
      const link = this.link()
      hub.attach(link.server)
      return link
    }
    return { hub, join }
  }

  /** Each input is a call of `act`, or a burst of them. */
  session(act) {
    const { application } = this
    const burst = this.#random.pick([1, 1, 8])
    return {
      alive: () => this.#muxes.some((mux) => !mux.destroyed),
      feed: async () => {
        for (let left = this.#random.below(burst); left >= 0; left--) act()
        await nextTurn()
        if (++this.#inputs % INPUTS_PER_WEIGHING > 0) return
        this.#scale.check([...this.#muxes, ...application.muxes], application.loops)
      },
      close: () => {
        for (const mux of this.#muxes) mux.destroy()
        application.close()
        return this.#hub?.close()
      },
    }
  }
}

/** Returns a function that now and then stops a link's client reading, for a while or for good. */
function staller(random, { stall }) {
  const stops = random.pick([0, 0.05])
  const resumes = random.pick([0, 0.02])
  return () => {
    if (random.chance(stops)) stall(true)
    else if (random.chance(resumes)) stall(false)
  }
}

function linkTarget({ random }, watch) {
  const network = new Network(random, watch)
  const link = network.link()
  network.application.serve(link.server)
  let id = 0
  const meta = (client) => ({ id: ++id, value: client.value() })
  const openers = random.some([
    () => link.client.substream(random.pick(['a', 'b', 'c'])),
    (client) => link.client.createStream(meta(client)),
    (client) => link.client.createWriteStream(meta(client)),
    (client) => link.client.createReadStream(meta(client)),
  ])
  const client = new Client(network.application, (self) => random.pick(openers)(self))
  const stall = staller(random, link)
  return network.session(() => {
    stall()
    client.act()
  })
}

function hubTarget({ random }, watch) {
  const network = new Network(random, watch)
  const { application } = network
  const authorize = random.pick([undefined, async () => true])
  const { hub, join } = network.hub({ authorize })
  const onDial = application.listener((stream) => application.use(stream))
  listen(join().client, 'service', onDial).on('error', watch.failed)
  const steps = ['a', 'b'].flatMap((home) => {
    const link = join()
    const openers = random.some([
      () => subscribe(link.client, home),
      () => subscribe(link.client, random.pick(['a', 'b'])),
      () => dial(link.client, 'service'),
    ])
    const client = new Client(application, () => random.pick(openers)())
    const topic = hub.topic(home).onAny(application.listener(watch.delivered))
    const value = cargo(random)
    subscribe(link.client, home).on('error', watch.failed).on('event', watch.delivered)
    const publish = () => application.attempt(() => topic.send('event', value()))
    return [staller(random, link), ...random.some([publish, () => client.act()])]
  })
  return network.session(() => steps.forEach((step) => step()))
}

/** Small requests for large answers. The client keeps every limit, so none may fail. */
function answersTarget({ random }, watch) {
  const network = new Network(random, watch)
  const link = network.link()
  const handler = random.pick([HANDLERS.large, HANDLERS.largeLater])
  const onError = (error) =>
    link.client.destroyed || watch.fault('a request within the limits failed', error)
  const streams = ['a', 'b', 'c'].map((name) => {
    link.server.substream(name).handle('ask', handler)
    return link.client.substream(name)
  })
  const stall = staller(random, link)
  return network.session(() => {
    stall()
    random.pick(streams).request('ask').then(watch.delivered, onError)
  })
}

/** A client publishes objects of a few shapes. So few bytes must not evict a subscriber that reads. */
function fanOutTarget({ random }, watch) {
  const network = new Network(random, watch)
  const { join } = network.hub()
  const onError = (error) => {
    if (error.message.includes('maxBacklog')) watch.fault('a trickle evicted a subscriber', error)
  }
  subscribe(join().client, 'a').on('event', watch.delivered).on('error', onError)
  const { client } = join()
  const hasSentLittle = () => {
    const { bytesOut, bufferedOut } = client.stats()
    return bytesOut + bufferedOut < MAX_BACKLOG / 16
  }
  const value = rows(random)
  let publisher
  const publish = () => {
    if (!publisher?.writable) publisher = subscribe(client, 'a').on('error', watch.skipped)
    publisher.send('event', value(random.below(4000)))
  }
  const session = network.session(() => hasSentLittle() && network.application.attempt(publish))
  return { ...session, alive: hasSentLittle }
}

export default {
  'load-link': linkTarget,
  'load-hub': hubTarget,
  'load-answers': answersTarget,
  'load-fan-out': fanOutTarget,
}
