import type { Clock, Timer } from '../../clock.js'
import type { Key } from '../../wire/packet.js'
import type { Subject } from '../../wire/describe.js'
import type { Tally } from '../account.js'
import type { Inbox } from '../receiving/inbox.js'
import { Table } from '../table.js'
import type { Job } from './job.js'

/** A channel, to the handlers that it has cancelled. */
export interface StrayOwner extends Subject {
  readonly inbox: Inbox
}

/** How long a cancelled handler keeps its place. One that ignores its signal may never settle. */
const PATIENCE = 10_000

/** About the memory of a substream that holds nothing. */
const SUBSTREAM_WEIGHT = 4096

/** A substream that cancelled handlers keep alive, even once it has closed. */
interface Kept {
  handlers: number
  weight: number
}

/** The handlers that have been cancelled, but still run. */
export class Strays {
  private readonly strays = new Table<Job, { channel: StrayOwner; timer: Timer }>()
  private readonly counts = new Table<Key, number>()
  private readonly kept = new Table<StrayOwner, Kept>()
  private readonly clock: Clock
  private readonly memory: Tally
  private readonly workload: { settled(job: Job): void }

  /** Their substreams count toward `memory`. */
  constructor(clock: Clock, memory: Tally, workload: { settled(job: Job): void }) {
    this.clock = clock
    this.memory = memory
    this.workload = workload
  }

  get size(): number {
    return this.strays.size
  }

  countOf(channel: StrayOwner): number {
    return this.strays.size === 0 ? 0 : (this.counts.get(ownerOf(channel)) ?? 0)
  }

  add(channel: StrayOwner, job: Job): void {
    this.strays.set(job, {
      channel,
      timer: this.clock.after(PATIENCE, () => this.workload.settled(job)),
    })
    this.count(channel, 1)
  }

  /** Call it before the channel's inbox stops counting what the stream will go on holding. */
  takeOver(channel: StrayOwner): void {
    const kept = this.strays.size > 0 ? this.kept.get(channel) : undefined
    if (!kept) return
    const more = Math.max(SUBSTREAM_WEIGHT + channel.inbox.lasting - kept.weight, 0)
    kept.weight += more
    this.memory.used += more
  }

  delete(job: Job): void {
    const stray = this.strays.size > 0 ? this.strays.get(job) : undefined
    if (!stray) return
    stray.timer.stop()
    this.strays.delete(job)
    this.count(stray.channel, -1)
  }

  /** A request waits for a place, so the process must not exit before the next one is free. */
  keepProcessAlive(): void {
    const [oldest] = this.strays.keys()
    this.strays.get(oldest)?.timer.keepAlive()
  }

  clear(): void {
    for (const job of this.strays.keys()) this.delete(job)
  }

  private count(channel: StrayOwner, change: number): void {
    const owner = ownerOf(channel)
    const count = (this.counts.get(owner) ?? 0) + change
    if (count > 0) this.counts.set(owner, count)
    else this.counts.delete(owner)

    const kept = this.kept.get(channel) ?? { handlers: 0, weight: 0 }
    kept.handlers += change
    if (kept.handlers > 0) return this.kept.set(channel, kept)
    this.kept.delete(channel)
    this.memory.used -= kept.weight
  }
}

/** Substreams of one name share their strays, or opening it afresh would shake them off. */
function ownerOf({ name, id }: StrayOwner): Key {
  return name ?? id
}
