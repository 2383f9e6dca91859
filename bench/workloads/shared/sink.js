import { checkBytes, checkEvent } from './payloads.js'

/** A receiver that checks and counts what arrives: bytes on byte channels, and events elsewhere. */
export class Sink {
  #count = 0
  #expected = Infinity
  #onReached
  #check

  constructor(check = checkEvent) {
    this.#check = check
  }

  accept(channel, kind) {
    channel.listen(kind === 'bytes' ? this.#byteListener() : this.#eventListener())
  }

  /** Settles once exactly `expected` have arrived since the last time that it settled. */
  async received(expected) {
    if (this.#count < expected) {
      this.#expected = expected
      await new Promise((resolve) => (this.#onReached = resolve))
    }
    if (this.#count !== expected) throw new Error(`${expected} sent, but ${this.#count} arrived`)
    this.#count = 0
    this.#expected = Infinity
  }

  #eventListener() {
    let lastId = 0
    return (event) => {
      this.#check(event)
      if (event.id <= lastId) throw new Error(`event ${event.id} arrived after ${lastId}`)
      lastId = event.id
      this.#add(1)
    }
  }

  #byteListener() {
    let offset = 0
    return (chunk) => {
      checkBytes(chunk, offset)
      offset += chunk.length
      this.#add(chunk.length)
    }
  }

  #add(amount) {
    this.#count += amount
    if (this.#count >= this.#expected) this.#onReached()
  }
}
