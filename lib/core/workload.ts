import type { Channel } from './channel.js'
import { afterMicrotasks, unref, type Timer } from './defer.js'
import type { Job } from './job.js'

/** How long a cancelled handler keeps its place. One that ignores its signal may never settle. */
const STRAY_PATIENCE = 10_000

/** A substream's handlers wait while this much of its answers is queued. */
const MOST_ANSWERS = 1024 * 1024

/** After this many handlers without an answer, those that need no I/O get the time to give theirs. */
const BURST = 256

/** Substreams of one name share their strays, or opening it afresh would shake them off. */
type Owner = string | number

/**
 * Paces a mux's handlers by the memory that they take: payloads while they run, and answers until
 * they have gone. Answers need no credit, so nothing else would slow a peer that asks for more.
 */
export class Workload {
  /** The bytes that are queued in the answers' lanes. */
  private answers = 0
  /** The size of a recent answer. Large ones count at once, and small ones by and by. */
  private typical = 0
  private payloads = 0
  private burst = 0
  private readonly maxBuffered: number
  private readonly mostPayloads: number
  /** Handlers that have been cancelled, but still run. */
  private readonly strays = new Map<Job, { owner: Owner; timer: Timer }>()
  private readonly strayCounts = new Map<Owner, number>()
  private readonly waiting = new Set<Channel>()
  /** Results that are ready, but would take the mux past `maxBuffered` if they were queued. */
  private readonly results = new Set<() => void>()
  private scheduled = false
  private closed = false

  constructor(maxBuffered: number, mostPayloads: number) {
    this.maxBuffered = maxBuffered
    this.mostPayloads = mostPayloads
  }

  private get hasRoom(): boolean {
    return this.answers < this.maxBuffered / 4 && this.burst < BURST
  }

  private get isSwamped(): boolean {
    return this.answers > this.maxBuffered / 2 && !this.closed
  }

  straysOf(channel: Channel): number {
    return this.strays.size === 0 ? 0 : (this.strayCounts.get(ownerOf(channel)) ?? 0)
  }

  /** Whether `job` may start. If not, and only its own substream's handlers are in the way, they wake it. */
  admits(channel: Channel, job: Job, hasPlace: boolean): boolean {
    if (!hasPlace && this.straysOf(channel) === 0) return false
    const hasAnswered = channel.outbox.answerSize < Math.min(MOST_ANSWERS, this.maxBuffered / 8)
    // The handlers that hold the payloads may be waiting for a callback's result.
    const fits = job.isCallback || this.payloads < this.mostPayloads
    if (hasPlace && hasAnswered && fits && this.hasRoom) return true
    this.waiting.add(channel)
    if (this.burst >= BURST) this.wake()
    return false
  }

  forget(channel: Channel): void {
    if (this.waiting.size > 0) this.waiting.delete(channel)
  }

  started(job: Job): void {
    this.payloads += job.weight
    this.burst++
  }

  stray(channel: Channel, job: Job): void {
    if (this.closed) return
    const owner = ownerOf(channel)
    const timer = unref(setTimeout(() => this.settled(job), STRAY_PATIENCE))
    this.strays.set(job, { owner, timer })
    this.countStrays(owner, 1)
  }

  /** The handler has finished, or has strayed for too long to count. */
  settled(job: Job): void {
    this.payloads -= job.weight
    job.weight = this.burst = 0
    const stray = this.strays.size > 0 ? this.strays.get(job) : undefined
    if (stray) {
      clearTimeout(stray.timer)
      this.strays.delete(job)
      this.countStrays(stray.owner, -1)
    }
    this.wake()
  }

  answerQueued(size: number): void {
    this.answers += size
    this.typical = Math.max(size, this.typical * 0.99)
  }

  answerGone(size: number): void {
    this.answers -= size
    this.wake()
  }

  /** Handlers that all began before any answered may bring more than fits. As much again waits. */
  whenAnswersFit(send: () => void): void {
    const mayWait = this.results.size * this.typical < this.maxBuffered
    if (this.isSwamped && mayWait) this.results.add(send)
    else send()
  }

  close(): void {
    this.closed = true
    for (const job of this.strays.keys()) this.settled(job)
    this.wake()
  }

  private countStrays(owner: Owner, change: number): void {
    const count = (this.strayCounts.get(owner) ?? 0) + change
    if (count > 0) this.strayCounts.set(owner, count)
    else this.strayCounts.delete(owner)
  }

  private wake(): void {
    if (this.scheduled || this.waiting.size + this.results.size === 0) return
    this.scheduled = true
    afterMicrotasks(() => this.serve())
  }

  /** A substream that has to wait again goes to the back of the line. */
  private serve(): void {
    this.scheduled = false
    this.burst = 0
    for (const send of this.results) {
      if (this.isSwamped) return
      this.results.delete(send)
      send()
    }
    let turns = this.waiting.size
    for (const channel of this.waiting) {
      if (turns-- === 0 || !this.hasRoom) break
      this.waiting.delete(channel)
      channel.inbox.deliver()
    }
    if (this.burst >= BURST) this.wake()
  }
}

function ownerOf({ name, id }: Channel): Owner {
  return name ?? id
}
