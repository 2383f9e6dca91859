import { ignore } from '../../callback.js'
import type { Body, Packet } from './packets.js'

/** In milliseconds. If the hub that asked dies, the others wait out the rest. */
const LONGEST_HOLD = 10_000

const ASKS_PER_HOLD = 10

/** The way to the other hubs. */
export interface Others {
  /** Settles once the hubs that were there before us have had time to speak. */
  introduced(): Promise<void>
  ids(): Iterable<string>
  send(body: Body): void
  /** Resolves once NATS has all that was sent, and rejects if we may not hear the others. */
  confirm(): Promise<void>
}

/**
 * Keeps names while the bucket does not answer, as in an election, which their keys may not outlast.
 * The owner asks for a **hold** over core NATS: a promise from each other hub to take no name for
 * free for a while. It counts only if all of them give it, so a hub that is cut off keeps nothing.
 */
export class Holds {
  /** Until when no other hub takes a name. All times here are by `performance.now()`. */
  until = 0
  private readonly id: string
  private readonly others: Others
  /** Until when we have promised, by the hub that asked. */
  private readonly given = new Map<string, number>()
  /** The hubs that have to promise, and the time of the last request that each has granted. */
  private readonly granted = new Map<string, number>()
  private asking: { since: number; duration: number; timer: NodeJS.Timeout } | undefined

  constructor(id: string, others: Others) {
    this.id = id
    this.others = others
  }

  /** Whether a name that the bucket lacks may be another hub's all the same. */
  get isGiven(): boolean {
    const now = performance.now()
    for (const [hub, until] of this.given) if (until <= now) this.given.delete(hub)
    return this.given.size > 0
  }

  /** Before this, a hold may have been asked for that we have yet to hear of. */
  known(): Promise<void> {
    return this.others.introduced()
  }

  /** Asks for a hold, and goes on asking until `end`. */
  begin(ttl: number): void {
    if (this.asking) return
    const duration = Math.min(ttl, LONGEST_HOLD)
    const timer = setInterval(() => this.ask(), duration / ASKS_PER_HOLD).unref()
    this.asking = { since: performance.now(), duration, timer }
    this.ask()
  }

  end(): void {
    if (!this.asking) return
    clearInterval(this.asking.timer)
    this.asking = undefined
    this.until = 0
    this.granted.clear()
    this.others.send(['hold', performance.now(), 0])
  }

  receive({ from, beat, body }: Packet): void {
    if (body[0] === 'hold') this.give(from, body[1], body[2])
    else if (body[0] === 'held' && body[1] === this.id) this.record(from, body[2])
    else if (body[0] === 'pulse' && body[2] === 0) this.forget(from)
    else if (body[0] === 'pulse' && beat === 0) this.ask()
  }

  private ask(): void {
    if (!this.asking) return
    const { others, granted } = this
    const time = performance.now()
    // A hub that falls silent stays on the list: it may be beyond a partition, with the bucket.
    for (const hub of [this.id, ...others.ids()]) granted.set(hub, granted.get(hub) ?? -Infinity)
    others.send(['hold', time, this.asking.duration])
    others.confirm().then(() => this.record(this.id, time), ignore)
  }

  private record(hub: string, time: number): void {
    if (!this.asking || time < this.asking.since) return
    this.granted.set(hub, time)
    this.until = Math.max(this.until, Math.min(...this.granted.values()) + this.asking.duration)
  }

  private give(hub: string, time: number, duration: number): void {
    this.given.set(hub, performance.now() + duration)
    if (this.isGiven && duration > 0) this.others.send(['held', hub, time])
  }

  /** This hub has closed. */
  private forget(hub: string): void {
    this.given.delete(hub)
    this.granted.delete(hub)
  }
}
