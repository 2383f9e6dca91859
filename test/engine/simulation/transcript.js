import { bytesAt, isSame } from './cargo.js'

/** One half of a substream: what its sender has sent, held against what its receiver hears. */
export class Transcript {
  /** The sender's stream, once there is one. */
  sender
  /** The receiver has begun to read. Until then, events may overtake data. */
  isRead = false
  /** The largest message or write that has to arrive whole. */
  largest = 0
  /** How many requests the sender's handlers have made. They need no credit. */
  callbacks = 0
  /** In chunks, or on a byte stream in bytes. */
  written = 0
  #read = 0
  #chunks = []
  #events = []
  #eventsHeard = 0
  #requests = 0
  #lastRequestHeard = -1
  #world
  #label

  constructor(world, label) {
    this.#world = world
    this.#label = label
  }

  // The sender

  wroteBytes(length) {
    this.written += length
  }

  wrote(cargo) {
    this.written = this.#chunks.push(cargo)
  }

  sentEvent(cargo) {
    this.#events.push({ cargo, written: this.written })
  }

  /** Gives the request's place among all that is sent, for it to carry. */
  sentRequest() {
    return { index: this.#requests++, events: this.#events.length, written: this.written }
  }

  // The receiver

  heardBytes(bytes) {
    const position = this.#read
    this.#read += bytes.length
    if (this.#read <= this.written && isSame(bytes, bytesAt(position, bytes.length))) return
    this.#fail('order', `the bytes from ${position} on are not those that were written`)
  }

  heardChunk(cargo) {
    const index = this.#read++
    if (!isSame(cargo, this.#chunks[index])) this.#fail('order', `chunk ${index} is another`)
  }

  heardEvent(cargo) {
    const index = this.#eventsHeard++
    const sent = this.#events[index]
    if (isSame(cargo, sent?.cargo)) this.#checkPlace(`event ${index}`, sent.written)
    else this.#fail('order', `event ${index} is another`)
  }

  /** There may be gaps, since a request that is cancelled early never gets to a handler. */
  heardRequest({ index, events, written }) {
    if (index <= this.#lastRequestHeard || events !== this.#eventsHeard) {
      this.#fail('order', `request ${index} is out of turn`)
    }
    this.#lastRequestHeard = index
    this.#checkPlace(`request ${index}`, written)
  }

  heardEnd() {
    if (!this.sender?.writableEnded) this.#fail('false end', 'its sender has not ended it')
    this.#checkComplete('false end', 'the end')
  }

  /** The sender has called `error()`, which keeps its place in line unless the end has gone. */
  heardFailure() {
    if (this.isRead && !this.sender.writableEnded) this.#checkComplete('order', 'the failure')
  }

  #checkComplete(check, last) {
    if (this.#read === this.written && this.#eventsHeard === this.#events.length) return
    const events = `${this.#eventsHeard} of ${this.#events.length} events`
    this.#fail(check, `${last} came after ${events}, and ${this.#read} of ${this.written} written`)
  }

  #checkPlace(what, written) {
    if (this.#read === (this.isRead ? written : 0)) return
    this.#fail('order', `${what} was sent after ${written} written, and heard after ${this.#read}`)
  }

  #fail(check, problem) {
    this.#world.fail(check, `${this.#label}: ${problem}`)
  }
}
