import type { Clock } from '../../clock.js'
import { limitError } from '../../errors.js'
import type { Account, Tally } from '../account.js'
import type { Outbox } from '../sending/outbox.js'
import type { Settings } from '../settings.js'
import { LazySet } from '../table.js'
import type { Job } from './job.js'
import { Strays, type StrayOwner } from './strays.js'

interface WorkloadNeeds {
  readonly settings: Pick<Settings, 'maxSubstreams' | 'maxRequests' | 'shedsAnswers'>
  readonly clock: Clock
  readonly account: Pick<Account, 'answers' | 'handlers'>
}

/** A channel, to the workload. */
interface Owner extends StrayOwner {
  readonly outbox: Outbox
}

/** A substream's handlers wait while this much of its answers is queued. */
const MOST_ANSWERS = 1024 * 1024

/** After this many handlers without an answer, those that need no I/O get the time to give theirs. */
const BURST = 256

/** In milliseconds. A peer that reads nothing must not keep results alive that no budget counts. */
const LONGEST_EXCESS = 10_000

const SMALL_PAYLOAD = 64 * 1024

/**
 * Paces a mux's handlers by the memory that they take: payloads while they run, and answers until
 * they have gone. Answers need no credit, so nothing else would slow a peer that asks for more.
 */
export class Workload {
  readonly strays: Strays
  /** The size of a recent answer. Large ones count at once, and small ones by and by. */
  private typical = 0
  /** The handlers that run, with the cancelled ones. */
  private running = 0
  private burst = 0
  private readonly clock: Clock
  private readonly answers: Tally
  private readonly payloads: Tally
  private readonly mostRunning: number
  private readonly shedsAnswers: boolean
  private readonly waiting = new LazySet<Owner>()
  /** Results that are ready, but would take the mux past `maxBuffered` if they were queued. */
  private readonly results = new LazySet<() => void>()
  private scheduled = false
  private closed = false

  constructor({ settings, clock, account }: WorkloadNeeds) {
    this.clock = clock
    this.answers = account.answers
    this.payloads = account.handlers
    this.mostRunning = settings.maxSubstreams * settings.maxRequests
    this.shedsAnswers = settings.shedsAnswers === true
    this.strays = new Strays(clock, account.handlers, this)
  }

  private get hasRoom(): boolean {
    return !this.answers.isFull && this.burst < BURST
  }

  private get isSwamped(): boolean {
    return this.answers.used > 2 * this.answers.limit && !this.closed
  }

  admits({ outbox }: Owner, job: Job): boolean {
    const { strays } = this
    const isAwaited = job.isCallback && outbox.requestsInFlight > 0
    // Otherwise new substreams would bring new places, while the old ones' handlers run on.
    if (strays.size > 0 && this.running >= this.mostRunning && !isAwaited) return false
    // The handlers that hold the payloads may be waiting for one of these, so they get more room.
    const mayBeNeeded = job.weight <= SMALL_PAYLOAD || isAwaited
    if (this.payloads.used >= this.payloads.limit * (mayBeNeeded ? 2 : 1)) return false
    return this.hasRoom && outbox.answerSize < Math.min(MOST_ANSWERS, this.answers.limit / 2)
  }

  /** The channel's inbox is tried again once a handler or an answer has gone. */
  enqueue(channel: Owner): void {
    this.waiting.add(channel)
    this.strays.keepProcessAlive()
    if (this.burst >= BURST) this.wake()
  }

  holdsBack(channel: Owner): boolean {
    return this.waiting.has(channel)
  }

  forget(channel: Owner): void {
    if (this.waiting.size > 0 && this.waiting.delete(channel)) channel.outbox.wake()
  }

  started(job: Job): void {
    this.payloads.used += job.weight
    this.running++
    this.burst++
  }

  /** The handler runs on, and its signal now holds a reason of this weight. */
  cancelled(channel: Owner, job: Job, weight: number): void {
    if (this.closed) return
    job.weight += weight
    this.payloads.used += weight
    this.strays.add(channel, job)
  }

  /** The handler has finished, or has strayed for too long to count. Both may happen. */
  settled(job: Job): void {
    if (job.settled) return
    job.settled = true
    this.payloads.used -= job.weight
    this.running--
    this.strays.delete(job)
    this.burst = 0
    this.wake()
  }

  answerQueued(size: number): void {
    this.answers.used += size
    this.typical = Math.max(size, this.typical * 0.99)
  }

  answerGone(size: number): void {
    this.answers.used -= size
    this.wake()
  }

  /**
   * Handlers that all began before any answered may bring more than fits. As much again waits. With
   * `shedsAnswers` so does the rest, but only for a while, and then its request is refused.
   */
  whenAnswersFit(send: () => void, refuse: (error: Error) => void): void {
    const { results, answers, shedsAnswers } = this
    const mayWait = results.size * this.typical < 4 * answers.limit
    if (!this.isSwamped || !(mayWait || shedsAnswers)) return send()
    if (mayWait) return results.add(send)
    const inTime = (): void => {
      timer.stop()
      send()
    }
    const timer = this.clock.after(LONGEST_EXCESS, () => {
      results.delete(inTime)
      refuse(limitError('the backlog of answers', 'maxBuffered', 4 * answers.limit))
    })
    results.add(inTime)
  }

  close(): void {
    this.closed = true
    this.strays.clear()
    this.wake()
  }

  private wake(): void {
    if (this.scheduled || this.waiting.size + this.results.size === 0) return
    this.scheduled = true
    this.clock.afterMicrotasks(() => this.serve())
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
