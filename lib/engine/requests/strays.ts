import type { Channel } from '../channel.js'
import { unref, type Timer } from '../defer.js'
import type { Job } from './job.js'

/** How long a cancelled handler keeps its place. One that ignores its signal may never settle. */
const PATIENCE = 10_000

/** About the memory of a substream that holds nothing. */
const SUBSTREAM_WEIGHT = 4096

/** Substreams of one name share their strays, or opening it afresh would shake them off. */
type Owner = string | number

/** A substream that cancelled handlers keep alive, even once it has closed. */
interface Kept {
  handlers: number
  weight: number
}

/** The handlers that have been cancelled, but still run. */
export class Strays {
  /** The memory of their substreams. */
  weight = 0
  private readonly strays = new Map<Job, { channel: Channel; timer: Timer }>()
  private readonly counts = new Map<Owner, number>()
  private readonly kept = new Map<Channel, Kept>()
  private readonly onExpiry: (job: Job) => void

  constructor(onExpiry: (job: Job) => void) {
    this.onExpiry = onExpiry
  }

  get size(): number {
    return this.strays.size
  }

  countOf(channel: Channel): number {
    return this.strays.size === 0 ? 0 : (this.counts.get(ownerOf(channel)) ?? 0)
  }

  add(channel: Channel, job: Job): void {
    this.strays.set(job, { channel, timer: unref(setTimeout(() => this.onExpiry(job), PATIENCE)) })
    this.count(channel, 1)
  }

  /** Call it before the channel's inbox stops counting what the stream will go on holding. */
  takeOver(channel: Channel): void {
    const kept = this.strays.size > 0 ? this.kept.get(channel) : undefined
    if (!kept) return
    const more = Math.max(SUBSTREAM_WEIGHT + channel.inbox.lasting - kept.weight, 0)
    kept.weight += more
    this.weight += more
  }

  delete(job: Job): void {
    const stray = this.strays.size > 0 ? this.strays.get(job) : undefined
    if (!stray) return
    clearTimeout(stray.timer)
    this.strays.delete(job)
    this.count(stray.channel, -1)
  }

  /** A request waits for a place, so the process must not exit before the next one is free. */
  keepProcessAlive(): void {
    const timer = this.strays.values().next().value?.timer
    if (typeof timer === 'object') timer.ref()
  }

  clear(): void {
    for (const job of this.strays.keys()) this.delete(job)
  }

  private count(channel: Channel, change: number): void {
    const owner = ownerOf(channel)
    const count = (this.counts.get(owner) ?? 0) + change
    if (count > 0) this.counts.set(owner, count)
    else this.counts.delete(owner)

    const kept = this.kept.get(channel) ?? { handlers: 0, weight: 0 }
    kept.handlers += change
    if (kept.handlers > 0) return void this.kept.set(channel, kept)
    this.kept.delete(channel)
    this.weight -= kept.weight
  }
}

function ownerOf({ name, id }: Channel): Owner {
  return name ?? id
}
