import { INITIAL_CREDIT } from '../../wire/packet.js'
import type { Grantee } from './round-trip.js'
import { LARGEST_WINDOW, type Windows } from './windows.js'

/** The part of a window that one round trip has to carry for it to double, or not to halve. */
const FULL = 2 / 3
const SLACK = 1 / 3

/** A substream that takes more milliseconds than this over its first window is not worth a ping. */
const BULK_TIME = 1000

/** A pause in credit spoils the rate of a period of fewer round trips than this. */
const SHORT_PERIOD = 8

/** What a window knows of its traffic. It is judged in periods of two round trips or more. */
interface Tuning {
  /** The size that the window is heading for. */
  target: number
  /** What a byte of growth takes of the allowance: more than 1 if messages swell when decoded. */
  price: number
  drawn: number
  /** Bytes consumed in a millisecond, in the last period that was not spoilt. */
  rate: number
  // The rest is about the current period.
  since: number
  consumed: number
  cost: number
  footprint: number
  /** The reader has had to wait for data. */
  keptUp: boolean
}

/**
 * The credit of one sender, as its receiver counts it. Unless its size was given, it doubles while
 * the round trip holds the sender back, and halves when that stops.
 */
export class Window {
  /** The credit that the sender has spent and not got back. */
  owed = 0
  /** `owed`, and the credit that the sender has left. */
  size: number
  private readonly windows: Windows
  /** Made when credit is first returned, which most substreams never need. `null` if it is fixed. */
  private tuning: Tuning | null | undefined

  constructor(windows: Windows) {
    this.windows = windows
    this.size = windows.settings.window
    this.tuning = windows.settings.tunesWindow ? undefined : null
  }

  get allowed(): number {
    return Math.max(this.size, INITIAL_CREDIT)
  }

  /** Counts a packet, and says whether the sender had any credit to start it with. */
  charge(cost: number): boolean {
    const hadCredit = this.owed < this.allowed
    this.owed += cost
    return hadCredit
  }

  /** Notes the memory that a message of this cost takes once decoded. */
  weigh(cost: number, footprint: number): void {
    const { tuning } = this
    if (!tuning) return
    tuning.cost += cost
    tuning.footprint += footprint
  }

  /** Gives back the credit for all that is not among the `unconsumed` bytes. */
  repay(sender: Grantee, unconsumed: number): void {
    const { size, tuning } = this
    if (tuning && unconsumed === 0) tuning.keptUp = true
    const consumed = this.owed - unconsumed
    // In large steps, but before the sender runs dry.
    if (consumed < Math.max((size - unconsumed) / 4, size / 16)) return
    this.owed = unconsumed
    if (tuning) this.tune(tuning, consumed)
    else if (tuning === undefined) this.tuning = startTuning(size, this.windows.clock.now())
    const amount = consumed + this.size - size
    if (amount > 0) this.windows.roundTrip.pass(sender, amount)
  }

  /** Nothing more will be kept of what arrives, so its growth goes back to the allowance. */
  close(): void {
    this.windows.account.growth -= this.tuning?.drawn ?? 0
    this.tuning = null
  }

  private tune(tuning: Tuning, consumed: number): void {
    const { windows } = this
    const { clock, roundTrip, settings } = windows
    const now = clock.now()
    tuning.consumed += consumed
    const isOver = tuning.consumed >= settings.window && now - tuning.since >= 2 * roundTrip.time
    if (isOver && !roundTrip.paused) this.endPeriod(tuning, now)
    // Credit cannot be taken back, so it shrinks only by what is withheld.
    this.size = Math.max(tuning.target, this.size - consumed)
    const drawn = Math.ceil((this.size - settings.window) * tuning.price)
    windows.account.growth += drawn - tuning.drawn
    tuning.drawn = drawn
  }

  private endPeriod(tuning: Tuning, now: number): void {
    const { windows } = this
    const { roundTrip } = windows
    const least = windows.settings.window
    const elapsed = now - tuning.since
    const isSpoilt = tuning.since <= roundTrip.resumedAt && elapsed < SHORT_PERIOD * roundTrip.time
    if (!isSpoilt) tuning.rate = tuning.consumed / elapsed
    const price = Math.max(tuning.price, windows.scale(tuning.footprint) / (tuning.cost || 1))
    const affordable = least + Math.floor((tuning.drawn + windows.available(price)) / price)

    let { target } = tuning
    const carried = roundTrip.time && tuning.rate * roundTrip.time
    if (carried < target * SLACK) target = Math.floor(target / 2)
    else if (carried > target * FULL && tuning.keptUp && affordable > least) {
      if (roundTrip.confirmed) target *= 2
      else roundTrip.confirm()
    }
    if (tuning.rate * BULK_TIME >= least) roundTrip.refresh()

    tuning.target = Math.max(least, Math.min(target, affordable, LARGEST_WINDOW))
    tuning.price = price
    tuning.since = now
    tuning.consumed = tuning.cost = tuning.footprint = 0
    tuning.keptUp = false
  }
}

function startTuning(target: number, since: number): Tuning {
  return {
    target,
    price: 1,
    drawn: 0,
    rate: 0,
    since,
    consumed: 0,
    cost: 0,
    footprint: 0,
    keptUp: false,
  }
}
