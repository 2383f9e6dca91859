import type { Channel } from './channel.js'
import { unref, type Timer } from './defer.js'
import type { Job } from './job.js'

/** How long a cancelled handler keeps its place. One that ignores its signal may never settle. */
const PATIENCE = 10_000

/** Substreams of one name share their strays, or opening it afresh would shake them off. */
type Owner = string | number

/** The handlers that have been cancelled, but still run. */
export class Strays {
  private readonly strays = new Map<Job, { owner: Owner; timer: Timer }>()
  private readonly counts = new Map<Owner, number>()
  private readonly onExpiry: (job: Job) => void

  constructor(onExpiry: (job: Job) => void) {
    this.onExpiry = onExpiry
  }

  countOf(channel: Channel): number {
    return this.strays.size === 0 ? 0 : (this.counts.get(ownerOf(channel)) ?? 0)
  }

  add(channel: Channel, job: Job): void {
    const owner = ownerOf(channel)
    this.strays.set(job, { owner, timer: unref(setTimeout(() => this.onExpiry(job), PATIENCE)) })
    this.count(owner, 1)
  }

  delete(job: Job): void {
    const stray = this.strays.size > 0 ? this.strays.get(job) : undefined
    if (!stray) return
    clearTimeout(stray.timer)
    this.strays.delete(job)
    this.count(stray.owner, -1)
  }

  /** A request waits for a place, so the process must not exit before the next one is free. */
  keepProcessAlive(): void {
    const timer = this.strays.values().next().value?.timer
    if (typeof timer === 'object') timer.ref()
  }

  clear(): void {
    for (const job of this.strays.keys()) this.delete(job)
  }

  private count(owner: Owner, change: number): void {
    const count = (this.counts.get(owner) ?? 0) + change
    if (count > 0) this.counts.set(owner, count)
    else this.counts.delete(owner)
  }
}

function ownerOf({ name, id }: Channel): Owner {
  return name ?? id
}
