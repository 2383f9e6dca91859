import type { Channel } from '../channel.js'
import { afterMicrotasks } from '../defer.js'
import type { Job } from './job.js'
import type { Settings } from '../settings.js'
import { Strays } from './strays.js'

/** A substream's handlers wait while this much of its answers is queued. */
const MOST_ANSWERS = 1024 * 1024

/** After this many handlers without an answer, those that need no I/O get the time to give theirs. */
const BURST = 256

const SMALL_PAYLOAD = 64 * 1024

/**
 * Paces a mux's handlers by the memory that they take: payloads while they run, and answers until
 * they have gone. Answers need no credit, so nothing else would slow a peer that asks for more.
 */
export class Workload {
  readonly strays = new Strays((job) => this.settled(job))
  /** The bytes that are queued in the answers' lanes. */
  private answers = 0
  /** The size of a recent answer. Large ones count at once, and small ones by and by. */
  private typical = 0
  private payloads = 0
  /** The handlers that run, with the cancelled ones. */
  private running = 0
  private burst = 0
  private readonly maxBuffered: number
  private readonly mostPayloads: number
  private readonly mostRunning: number
  private readonly waiting = new Set<Channel>()
  /** Results that are ready, but would take the mux past `maxBuffered` if they were queued. */
  private readonly results = new Set<() => void>()
  private scheduled = false
  private closed = false

  constructor({ maxBuffered, maxSubstreams, maxRequests }: Settings, mostPayloads: number) {
    this.maxBuffered = maxBuffered
    this.mostPayloads = mostPayloads
    this.mostRunning = maxSubstreams * maxRequests
  }

  private get hasRoom(): boolean {
    return this.answers < this.maxBuffered / 4 && this.burst < BURST
  }

  private get isSwamped(): boolean {
    return this.answers > this.maxBuffered / 2 && !this.closed
  }

  admits({ outbox }: Channel, job: Job): boolean {
    const { strays } = this
    const isAwaited = job.isCallback && outbox.requestsInFlight > 0
    // Otherwise new substreams would bring new places, while the old ones' handlers run on.
    if (strays.size > 0 && this.running >= this.mostRunning && !isAwaited) return false
    // The handlers that hold the payloads may be waiting for one of these, so they get more room.
    const mayBeNeeded = job.weight <= SMALL_PAYLOAD || isAwaited
    if (this.payloads + strays.weight >= this.mostPayloads * (mayBeNeeded ? 2 : 1)) return false
    return this.hasRoom && outbox.answerSize < Math.min(MOST_ANSWERS, this.maxBuffered / 8)
  }

  /** The channel's inbox is tried again once a handler or an answer has gone. */
  enqueue(channel: Channel): void {
    this.waiting.add(channel)
    this.strays.keepProcessAlive()
    if (this.burst >= BURST) this.wake()
  }

  holdsBack(channel: Channel): boolean {
    return this.waiting.has(channel)
  }

  forget(channel: Channel): void {
    if (this.waiting.size > 0 && this.waiting.delete(channel)) channel.outbox.wake()
  }

  started(job: Job): void {
    this.payloads += job.weight
    this.running++
    this.burst++
  }

  /** The handler runs on, and its signal now holds a reason of this weight. */
  cancelled(channel: Channel, job: Job, weight: number): void {
    if (this.closed) return
    job.weight += weight
    this.payloads += weight
    this.strays.add(channel, job)
  }

  /** The handler has finished, or has strayed for too long to count. Both may happen. */
  settled(job: Job): void {
    if (job.settled) return
    job.settled = true
    this.payloads -= job.weight
    this.running--
    this.strays.delete(job)
    this.burst = 0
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
    this.strays.clear()
    this.wake()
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
      channel.outbox.wake()
    }
    if (this.burst >= BURST) this.wake()
  }
}
