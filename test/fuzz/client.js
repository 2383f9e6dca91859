import { Readable } from 'node:stream'
import { cargo } from './cargo.js'

const MOST_LINGERING = 3

/** What a client does with one of its open substreams. */
const ACTIONS = {
  send: (stream, client) => stream.send('event', client.value()),
  sendStream: (stream, client) => stream.send('event', Readable.from([client.value()])),
  ask: (stream, client) => client.request(stream, 'ask'),
  write(stream, client) {
    if (!stream.writable) return
    const chunk = client.value()
    if (stream.meta) client.watch.wrote(stream.meta.id, chunk)
    stream.write(chunk)
  },
  cancel(stream, client) {
    const controller = new AbortController()
    client.request(stream, client.random.pick(['ask', 'wait']), controller.signal)
    // By then the request has gone out.
    setImmediate(() => setImmediate(() => controller.abort()))
  },
}

const ENDINGS = [
  (stream) => stream.end(),
  (stream) => stream.destroy(),
  (stream, client) => stream.error(new Error('gone', { cause: client.value() })),
]

/** A real peer, which uses the public API and heeds no backpressure. It has a few habits. */
export class Client {
  #application
  #open
  #streams = []
  #ended = []
  #actions
  #endings
  #turnover
  #width
  #stalls

  /** `open` is given the client, and returns a new substream. */
  constructor(application, open) {
    const { random, watch } = application
    Object.assign(this, { random, watch, value: cargo(random) })
    this.#application = application
    this.#open = open
    this.#actions = random.some(Object.values(ACTIONS))
    this.#endings = random.some(ENDINGS)
    this.#turnover = random.pick([0, 0.05, 1])
    this.#width = 1 + random.below(3)
    this.#stalls = random.pick([0, 0, 0.5])
  }

  /** Does one thing, on a substream that it opens if it has too few. */
  act() {
    const { random } = this
    this.#application.attempt(() => {
      this.#streams = this.#streams.filter((stream) => !stream.destroyed)
      if (this.#streams.length < this.#width) this.#adopt(this.#open(this))
      const stream = random.pick(this.#streams)
      random.pick(this.#actions)(stream, this)
      if (random.chance(this.#turnover)) this.#end(stream)
    })
  }

  request(stream, name, signal) {
    stream.request(name, this.value(), { signal }).then(this.watch.delivered, this.#onError)
  }

  #adopt(stream) {
    this.#streams.push(stream)
    // A name can give the same substream again.
    if (stream.listeners('error').includes(this.#onError)) return
    stream.on('error', this.#onError)
    if (this.random.chance(this.#stalls)) stream.pause()
    else stream.on('data', this.watch.delivered).on('event', this.watch.delivered)
  }

  #end(stream) {
    this.#streams = this.#streams.filter((other) => other !== stream)
    this.random.pick(this.#endings)(stream, this)
    // A server that stalls never ends its half, and the client would run out of substreams.
    if (this.#ended.push(stream) > MOST_LINGERING) this.#ended.shift().destroy()
  }

  #onError = (error) => {
    this.watch.skipped()
    this.watch.failed(error)
  }
}
