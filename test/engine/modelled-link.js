// Real windows at both ends of a link that is only arithmetic, so that minutes pass in a moment.
import assert from 'node:assert/strict'
import { Window } from '../../dist/engine/receiving/window.js'
import { Windows } from '../../dist/engine/receiving/windows.js'
import { FakeClock } from '../support/fake-clock.js'
import { KiB, MiB } from '../support/streams.js'

export const PACKET = 64 * KiB

/** One mux, and the direction of the link that leads away from it. Its queue has no limit. */
class End {
  incoming = { used: 0, limit: 256 * MiB }
  decoded = { used: 0, limit: 256 * MiB }
  substreams = 0
  growth = 0
  pings = 0
  /** The longest that anything sent from here has taken to arrive. */
  longestDelay = 0
  /** How this end answers a ping. */
  answer = (pong) => this.send(0, pong)
  #link
  #freeAt = 0

  constructor(link, { window, maxBuffered = 256 * MiB }) {
    this.#link = link
    this.incoming.limit = maxBuffered
    const settings = { window: window ?? MiB, tunesWindow: !window, maxMessageSize: 16 * MiB }
    this.windows = new Windows(settings, this, link.clock, (onPong) => {
      this.pings++
      this.send(0, () => this.peer.answer(onPong))
    })
  }

  send(size, onArrival) {
    const { clock, rate, roundTrip } = this.#link
    this.#freeAt = Math.max(this.#freeAt, clock.now()) + (size * 1000) / rate
    const arrival = this.#freeAt + roundTrip / 2
    this.longestDelay = Math.max(this.longestDelay, arrival - clock.now())
    clock.at(arrival, onArrival)
  }
}

/** One substream's data, toward the end `to`. Rates are in bytes a second. */
class Flow {
  consumed = 0
  unread = 0
  /** The largest that its window has been. */
  peak = 0
  #clock
  #to
  #credit
  #writing = false
  #reading = false

  constructor(clock, to, { writeRate = Infinity, readRate = Infinity, swelling = 0 }) {
    Object.assign(this, { writeRate, readRate, swelling, window: new Window(to.windows) })
    this.#clock = clock
    this.#to = to
    this.#credit = this.window.size
    to.substreams++
    this.#write()
  }

  /** Changes its options. */
  set(options) {
    Object.assign(this, options)
    this.#write()
    this.#read()
  }

  #sender = {
    grant: (amount) => {
      assert.ok(Number.isInteger(amount) && amount > 0, `a credit of ${amount}`)
      this.#credit += amount
      this.#write()
    },
  }

  #receiver = {
    grant: (amount) =>
      this.#to.send(0, () => this.#to.peer.windows.roundTrip.pass(this.#sender, amount)),
  }

  #write() {
    while (this.#credit > 0 && this.writeRate > 0 && !this.#writing) {
      this.#credit -= PACKET
      this.#to.peer.send(PACKET, () => this.#arrive())
      if (this.writeRate === Infinity) continue
      this.#writing = true
      this.#afterPacket(this.writeRate, () => (this.#writing = false))
    }
  }

  #arrive() {
    assert.ok(this.window.charge(PACKET), 'a sender that keeps to its credit was refused')
    this.window.weigh(PACKET, PACKET * this.swelling)
    this.#hold(PACKET)
    this.#read()
  }

  #read() {
    while (this.unread > 0 && this.readRate > 0 && !this.#reading) {
      this.#hold(-PACKET)
      this.consumed += PACKET
      if (this.readRate === Infinity) continue
      this.#reading = true
      this.#afterPacket(this.readRate, () => (this.#reading = false))
    }
    this.window.repay(this.#receiver, this.unread)
    this.peak = Math.max(this.peak, this.window.size)
  }

  #afterPacket(rate, task) {
    this.#clock.at(this.#clock.now() + (PACKET * 1000) / rate, () => {
      task()
      this.set({})
    })
  }

  #hold(size) {
    this.unread += size
    this.#to.incoming.used += size
    this.#to.decoded.used += size * this.swelling
  }
}

export class ModelledLink {
  clock = new FakeClock()

  /** `options` are the near end's, and by default the far end's too. */
  constructor({ rate, roundTrip }, options = {}, farOptions = options) {
    Object.assign(this, { rate, roundTrip })
    this.near = new End(this, options)
    this.far = new End(this, farOptions)
    this.near.peer = this.far
    this.far.peer = this.near
  }

  download(options = {}) {
    return new Flow(this.clock, this.near, options)
  }

  upload(options = {}) {
    return new Flow(this.clock, this.far, options)
  }

  run(seconds) {
    this.clock.advance(seconds * 1000)
  }

  /** Runs, and gives the flow's MiB a second. */
  rateOf(flow, seconds) {
    const before = flow.consumed
    this.run(seconds)
    return (flow.consumed - before) / MiB / seconds
  }
}
