/** Choices that depend only on the seeds given. */
export class Random {
  #state = 0x2545f491

  constructor(...seeds) {
    for (const seed of seeds) this.#state = this.#next() ^ seed
  }

  /** A whole number from 0 to `limit - 1`. */
  below(limit) {
    return Math.floor(this.#fraction() * limit)
  }

  chance(probability) {
    return this.#fraction() < probability
  }

  pick(items) {
    return items[this.below(items.length)]
  }

  /** One to three of `items`. A session that does only a few things does each of them often. */
  some(items) {
    return Array.from({ length: 1 + this.below(3) }, () => this.pick(items))
  }

  bytes(length) {
    const bytes = Buffer.allocUnsafe(length)
    for (let i = 0; i < length; i++) bytes[i] = this.#next()
    return bytes
  }

  #fraction() {
    return (this.#next() >>> 0) / 2 ** 32
  }

  /** A counter, scrambled. */
  #next() {
    let bits = (this.#state = (this.#state + 0x9e3779b9) | 0)
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b)
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35)
    return bits ^ (bits >>> 16)
  }
}
