// A session carries at most its capacity in each round trip. So the capacity follows twice what the
// link has lately carried in one. The shortest round trip is the one that counts: a queue on a slow
// link makes the others longer, and more capacity would only add to it.

import type { Clock } from '../clock.js'

/** On a shorter link 4 MiB a round trip is plenty, and the figure is mostly noise. */
const SHORTEST_TRIP = 10
/** A longer wait is more likely an idle peer's, or that of one who wants memory for few bytes. */
const LONGEST_TRIP = 500
/** How long a capacity stands against lower figures. With none at all, it lapses in twice that. */
const HOLD = 1000

export interface Bounds {
  readonly least: number
  readonly most: number
}

/** The capacity of one direction of one connection. */
class Capacity {
  readonly #bounds: Bounds
  readonly #clock: Clock
  #peak = 0
  #peakAt = 0
  /** Where the current measurement began. The first has no start, so it comes out as 0. */
  #offset = 0
  #startedAt = -Infinity

  constructor(bounds: Bounds, clock: Clock) {
    this.#bounds = bounds
    this.#clock = clock
  }

  get bytes(): number {
    const { least, most } = this.#bounds
    const grown = this.#peak > least && this.#clock.now() - this.#peakAt < 2 * HOLD
    return grown ? Math.min(this.#peak, most) : least
  }

  reached(offset: number, roundTrip: number): void {
    if (roundTrip < SHORTEST_TRIP || roundTrip > LONGEST_TRIP) return
    const now = this.#clock.now()
    const elapsed = now - this.#startedAt
    if (elapsed < roundTrip) return
    const wanted = Math.round((2 * (offset - this.#offset) * roundTrip) / elapsed)
    this.#offset = offset
    this.#startedAt = now
    if (wanted < this.#peak && now - this.#peakAt < HOLD) return
    this.#peak = wanted
    this.#peakAt = now
  }
}

/** Measures one connection, and says how much may be under way on it. */
export class Tuner {
  readonly output: Capacity
  readonly input: Capacity
  /** The capacity is not fixed. */
  readonly isNeeded: boolean
  readonly #clock: Clock
  /** The shortest so far. Each sample can only be too long, as when an acknowledgement is lazy. */
  #roundTrip = Infinity
  /** When our hello or welcome went, until the peer's next frame. */
  #greetedAt: number | undefined
  /** The byte whose acknowledgement is being timed. */
  #timed: { readonly offset: number; readonly sentAt: number } | undefined

  constructor(bounds: Bounds, clock: Clock, greetedAt?: number) {
    this.output = new Capacity(bounds, clock)
    this.input = new Capacity(bounds, clock)
    this.#clock = clock
    this.#greetedAt = greetedAt
    this.isNeeded = bounds.least < bounds.most
  }

  /** A frame has come. For an end that only receives, the first is its one sample. */
  heard(): void {
    if (this.#greetedAt !== undefined) this.#sample(this.#greetedAt)
    this.#greetedAt = undefined
  }

  /** The bytes from `offset` on are about to go. */
  sending(offset: number): void {
    if (this.#roundTrip >= SHORTEST_TRIP) this.#timed ??= { offset, sentAt: this.#clock.now() }
  }

  acknowledged(offset: number): void {
    if (this.#timed && offset > this.#timed.offset) {
      this.#sample(this.#timed.sentAt)
      this.#timed = undefined
    }
    this.output.reached(offset, this.#roundTrip)
  }

  /** The reader has taken all before `offset`. */
  read(offset: number): void {
    this.input.reached(offset, this.#roundTrip)
  }

  #sample(since: number): void {
    this.#roundTrip = Math.min(this.#roundTrip, this.#clock.now() - since)
  }
}
