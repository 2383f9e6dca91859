import type { Clock, Timer } from '../../clock.js'

/** Either end of a flow of credit: the peer's sending half, or one of ours. */
export interface Grantee {
  grant(credit: number): void
}

/** Sends a ping, and calls back when its pong comes. */
export type Ping = (onPong: () => void) => void

/** In milliseconds. Below this range a ping times the two hosts, and above it a queue or an outage. */
const SHORTEST = 5
const LONGEST = 2000

/** A host can be this late by chance, so a time below it gets one more ping. */
const HICCUP = 25

/** A pong that comes within this many turns of the event loop may have waited only for the loop. */
const LEAST_TURNS = 4

/** A measurement lasts this many round trips and a second, so pauses take about 1% of the time. */
const LIFETIME = 200

/**
 * Measures the round trip of a mux's link.
 *
 * A ping waits behind the data that is under way, so a slow link with a full queue looks just like
 * a long one. To tell them apart, `confirm` pauses credit in both directions for two more pings.
 * The queues run empty during the first, and the second times the link alone. Only a substream that
 * has used up its credit notices the pause.
 */
export class RoundTrip {
  /** In milliseconds. 0 if it is unknown, or is no reason for a larger window. */
  time = 0
  /** `time` includes no queue. */
  confirmed = false
  /** When the last pause ended. */
  resumedAt = -Infinity
  private readonly clock: Clock
  private readonly ping: Ping
  /** Infinity while a ping is out. */
  private expiresAt = -Infinity
  private pause: { readonly credit: Map<Grantee, number>; readonly timer: Timer } | undefined

  constructor(clock: Clock, ping: Ping) {
    this.clock = clock
    this.ping = ping
  }

  get paused(): boolean {
    return this.pause !== undefined
  }

  /** Pings, if the last measurement is too old. */
  refresh(): void {
    if (this.clock.now() < this.expiresAt) return
    this.measure((time) => this.conclude(time, false))
  }

  confirm(): void {
    if (this.expiresAt === Infinity) return
    // Credit must not depend on a pong that may never come.
    const timer = this.clock.after(2 * this.time + 1000, () => this.resume())
    this.pause = { credit: new Map(), timer }
    const next = (least: number, left: number): void => {
      if (left > 0) return this.measure((time) => next(Math.min(least, time), left - 1))
      this.conclude(this.pause ? least : 0, true)
      this.resume()
    }
    next(this.time, this.time < HICCUP ? 3 : 2)
  }

  /** Grants credit now, or at the end of the pause. */
  pass(to: Grantee, amount: number): void {
    const credit = this.pause?.credit
    if (credit) credit.set(to, (credit.get(to) ?? 0) + amount)
    else to.grant(amount)
  }

  /** Drops what waits for a half that is gone, so that a pause keeps nothing alive. */
  forget(grantee: Grantee): void {
    this.pause?.credit.delete(grantee)
  }

  resume(): void {
    const { pause } = this
    if (!pause) return
    this.pause = undefined
    this.resumedAt = this.clock.now()
    pause.timer.stop()
    for (const [to, amount] of pause.credit) to.grant(amount)
  }

  private measure(done: (time: number) => void): void {
    const { clock } = this
    const sentAt = clock.now()
    let turns = 0
    const turn = (): void => {
      if (++turns < LEAST_TURNS) clock.nextTurn(turn)
    }
    clock.nextTurn(turn)
    this.expiresAt = Infinity
    this.ping(() => done(turns < LEAST_TURNS ? 0 : clock.now() - sentAt))
  }

  private conclude(time: number, confirmed: boolean): void {
    this.time = time < SHORTEST || time > LONGEST ? 0 : time
    this.confirmed = confirmed
    this.expiresAt = this.clock.now() + LIFETIME * this.time + 1000
  }
}
