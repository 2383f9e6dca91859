import { Duplex } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { MuxError, pair } from 'submux'
import { HANDLERS, LISTENERS, READERS } from './habits.js'

/** The far end of a relay does not relay again, or a stream could go round for ever. */
const ENDPOINTS = Object.values(READERS).filter((read) => read !== READERS.relay)

function slip(watch) {
  throw watch.mistake()
}

/** How the listeners of a session go wrong. In most they do not. */
const SLIPS = [
  undefined,
  undefined,
  undefined,
  undefined,
  slip,
  async (watch) => slip(watch),
  (watch) => nextTurn().then(() => slip(watch)),
]

/** An ordinary program on top of a mux. It has a few habits, and gives each substream some of them. */
export class Application {
  /** Its own muxes, which it relays through. */
  muxes = []
  /** How many of its `events()` loops are on a substream that is open. */
  loops = 0
  #readers
  #listeners
  #handlers
  #slip
  #limits

  /** `limits` are those of the mux that it serves. */
  constructor(random, watch, limits = {}) {
    this.random = random
    this.watch = watch
    this.#limits = limits
    this.#readers = random.some(Object.values(READERS))
    this.#listeners = random.some(Object.values(LISTENERS))
    this.#handlers = random.some(Object.values(HANDLERS))
    this.#slip = random.pick(SLIPS)
  }

  /** Hears what a mux or a hub has to report. */
  attend(emitter) {
    const { watch } = this
    return emitter
      .on('listenerError', watch.listenerError)
      .on('warning', this.listener(watch.failed))
  }

  /** Uses every substream that the peer opens. */
  serve(mux) {
    const onSubstream = this.listener((_name, stream) => this.use(stream))
    return mux.on('substream', onSubstream).on('connection', this.listener(this.use))
  }

  /** `work` as a listener. In some sessions it then throws or rejects, now and then. */
  listener(work = () => {}) {
    return (...args) => {
      work(...args)
      return this.random.chance(0.2) ? this.#slip?.(this.watch) : undefined
    }
  }

  use = (stream, read = this.random.pick(this.#readers)) => {
    const { random, watch } = this
    stream.on('error', this.listener(watch.failed))
    stream.on(random.pick(['end', 'finish', 'close']), this.listener())
    this.#handle(stream)
    random.pick(this.#listeners)(stream, this)
    read(stream, this)
  }

  take = (value) => {
    this.watch.delivered()
    if (value instanceof Duplex) this.use(value)
    if (value instanceof Error) this.watch.failed(value)
  }

  /** Makes a call that the library may refuse, as it does a message over a limit. */
  attempt(call) {
    try {
      return call()
    } catch (error) {
      if (!(error instanceof MuxError)) throw error
      return this.watch.skipped()
    }
  }

  /** Sends a substream on in a message, to a second link whose far end uses it. */
  relay(stream) {
    if (this.muxes.length === 0) this.#openRelay()
    this.attempt(() => this.muxes[0].substream('relay').send('stream', stream))
  }

  close() {
    for (const mux of this.muxes) mux.destroy()
  }

  #openRelay() {
    this.muxes = pair(this.#limits).map((mux) => this.attend(mux))
    const onStream = this.listener((stream) => {
      this.use(stream, this.random.pick(ENDPOINTS))
    })
    this.muxes[1].on('substream', (_name, carrier) => carrier.on('stream', onStream))
  }

  #handle(stream) {
    const { random, watch } = this
    // Its one request of its own lends a place to a callback.
    const places = (this.#limits.maxRequests ?? Infinity) + 1
    let running = 0
    const counted = (handler) => (payload, context) => {
      watch.delivered()
      watch.running(running + 1, places)
      const answer = handler(payload, context)
      if (!(answer instanceof Promise)) return answer
      running++
      return answer.finally(() => running--)
    }
    stream.handle('ask', counted(random.pick(this.#handlers)))
    stream.handle('wait', counted(HANDLERS.hang))
  }
}
