// Two `Connection`s, joined by a link that delays, throttles, re-chunks, stalls and breaks.
import { KiB } from '../../support/streams.js'

const LARGEST_PIECE = 256 * KiB

/** One end, and the direction that leads away from it. */
class SimulatedConnection {
  peer
  #world
  #route
  #listener
  #queue = []
  #queued = 0
  #owesDrain = false
  #isSending = false
  #stalls = 0
  #isPaused = false
  /** `'open'`, `'ending'` or `'ended'`. */
  #output = 'open'
  #onSent
  #hasInput = true
  /** Nothing more arrives here. */
  #isSevered = false

  constructor(world, route) {
    this.#world = world
    this.#route = route
  }

  listen(listener) {
    this.#listener = listener
  }

  get hasRoom() {
    return !this.#owesDrain
  }

  write(chunks) {
    if (this.#output !== 'open' || !this.#listener) return
    for (const chunk of chunks) {
      if (chunk.length > 0) this.#queue.push(chunk)
      this.#queued += chunk.length
    }
    this.#owesDrain ||= this.#queued >= this.#route.room
    this.#send()
  }

  end(onSent) {
    if (this.#output !== 'open') return
    this.#output = 'ending'
    this.#onSent = onSent
    this.#send()
  }

  destroy() {
    if (!this.#listener) return
    this.#listener = undefined
    this.#world.after(this.#route.delay, () => this.peer.#close('cut'))
  }

  pause() {
    this.#isPaused = true
  }

  resume() {
    this.#isPaused = false
    this.peer.#send()
  }

  // What goes wrong

  /** Nothing leaves for so long. */
  stall(milliseconds) {
    this.#stalls++
    this.#world.after(milliseconds, () => {
      this.#stalls--
      this.#send()
    })
  }

  /** What is under way to this end is lost, and it is told so only later, if it still listens. */
  cut(noticedAfter, error) {
    this.#isSevered = true
    this.#world.after(noticedAfter, () => this.#close('cut', error))
  }

  /** The input ends where it is, as if in order: a proxy may pass a cut on like that. */
  truncate() {
    this.#endInput()
    this.#isSevered = true
  }

  #send() {
    if (this.#isSending || this.#stalls > 0 || this.peer.#isPaused || !this.#listener) return
    if (this.#queued === 0) return this.#sendEnd()
    const { delay, rate } = this.#route
    const length = this.#chooseLength()
    const pieces = this.#take(length)
    this.#isSending = true
    this.#world.after(length / rate, () => {
      this.#isSending = false
      this.#queued -= length
      this.#world.after(delay, () => this.peer.#receive(pieces))
      this.#send()
      if (!this.#owesDrain || this.#queued > this.#route.room / 2) return
      this.#owesDrain = false
      this.#listener?.drain()
    })
  }

  #sendEnd() {
    if (this.#output !== 'ending') return
    this.#output = 'ended'
    this.#world.after(this.#route.delay, () => {
      this.#onSent?.()
      this.peer.#endInput()
      if (!this.#hasInput) this.#close('ended')
    })
  }

  #chooseLength() {
    const { random } = this.#world
    const most = Math.min(this.#queued, LARGEST_PIECE)
    const splits = random.chance(this.#route.splitChance)
    return splits ? 1 + random.below(random.pick([Math.min(most, 8), most])) : most
  }

  /** The next stretch, in pieces that need not begin or end where a write did. */
  #take(length) {
    const parts = []
    for (let missing = length; missing > 0;) {
      const chunk = this.#queue.shift()
      if (chunk.length > missing) this.#queue.unshift(chunk.subarray(missing))
      parts.push(chunk.subarray(0, missing))
      missing -= chunk.length
    }
    return this.#world.random.chance(this.#route.splitChance) ? [Buffer.concat(parts)] : parts
  }

  #receive(pieces) {
    for (const piece of pieces) if (!this.#isSevered) this.#listener?.data(piece)
  }

  #endInput() {
    if (this.#isSevered || !this.#hasInput) return
    this.#hasInput = false
    this.#listener?.end()
    if (this.#output === 'ended') this.#world.after(0, () => this.#close('ended'))
  }

  #close(how, error) {
    const listener = this.#listener
    this.#listener = undefined
    listener?.close(how, error)
  }
}

export function simulatedLink(world, routes) {
  const [a, b] = routes.map((route) => new SimulatedConnection(world, route))
  a.peer = b
  b.peer = a
  return [a, b]
}
