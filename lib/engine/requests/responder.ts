import type { Clock, Timer } from '../../clock.js'
import { MuxError, protocolError } from '../../errors.js'
import { consult } from '../../guard.js'
import { Head, type Message } from '../../wire/packet.js'
import type { Host, Tracer } from '../host.js'
import { checkName } from '../names.js'
import type { Inbox } from '../receiving/inbox.js'
import type { Item } from '../receiving/item.js'
import { sendAlone, sendReason, type Poster, type PostNeeds } from '../sending/post.js'
import type { Settings } from '../settings.js'
import type { Handler } from '../stream.js'
import { Table } from '../table.js'
import { Job } from './job.js'
import type { Workload } from './workload.js'

interface ResponderNeeds extends PostNeeds {
  readonly settings: Pick<Settings, 'maxMessageSize' | 'maxRequests'>
  readonly clock: Clock
  readonly host: Tracer & Pick<Host, 'warn'>
  readonly workload: Workload
}

/** A channel, to its responder. */
export interface ResponderOwner extends Poster {
  readonly mux: ResponderNeeds
  readonly inbox: Inbox
}

/** How long a request waits for someone to ask for its substream before the mux warns of it. */
const UNCLAIMED_PATIENCE = 2000

/**
 * Runs the handlers for the peer's requests on one substream, and sends their answers.
 *
 * The handlers that fill `maxRequests` may be waiting for the peer, whose own handlers may call
 * back. So each request of ours that is in flight lends a further place for a callback to run in.
 */
export class Responder {
  readonly handlers = new Table<string, Handler>()
  /** Takes the requests that have no handler here: a relay, or a face that keeps its own. */
  fallback: ((name: string, payload: unknown, job: Job) => unknown) | undefined
  private readonly channel: ResponderOwner
  private readonly jobs = new Table<unknown, Job>()
  private running = 0
  private lent = 0
  private inHandler = false
  private reminder: Timer | undefined

  constructor(channel: ResponderOwner) {
    this.channel = channel
  }

  get size(): number {
    return this.jobs.size
  }

  /** A handler runs, or would if it were not being paced. */
  get answering(): boolean {
    return this.running > 0 || this.channel.mux.workload.holdsBack(this.channel)
  }

  /** How many of its `maxRequests` places are free, leaving aside those that are lent. */
  private get places(): number {
    const { settings, workload } = this.channel.mux
    return settings.maxRequests - (this.running - this.lent) - workload.strays.countOf(this.channel)
  }

  /** Returns a function that takes the handler away. */
  handle(name: string, handler: Handler): () => void {
    const { handlers } = this
    checkName(name, 'a request name')
    handlers.set(name, handler)
    return () => {
      if (handlers.get(name) === handler) handlers.delete(name)
    }
  }

  /** Whether a request made now comes from a handler. After an `await`, only its signal shows it. */
  isCalling(signal: AbortSignal | undefined): boolean {
    const job = Job.of(signal)
    return this.inHandler || (job !== undefined && this.isWanted(job))
  }

  /** A request has arrived, and can be cancelled from now on. */
  expect(item: Item): void {
    const { channel } = this
    const [, id, name] = item.message
    if (typeof id !== 'number' || typeof name !== 'string' || this.jobs.has(id)) {
      throw protocolError(`${channel.label} has a request with a bad id or name`)
    }
    this.jobs.set(id, new Job(id, item))
    if (channel.life.isWaiting && !this.reminder) this.remind()
  }

  /** If it may not, the inbox is woken when that may have changed. */
  mayRun([, id]: Message): boolean {
    const job = this.jobs.get(id)
    if (!job) return true
    const { channel } = this
    const { workload } = channel.mux
    const spare = job.isCallback ? Math.max(channel.outbox.requestsInFlight - this.lent, 0) : 0
    const hasPlace = this.places + spare > 0
    if (hasPlace && workload.admits(channel, job)) return true
    // If only its own running handlers are in the way, `finish` wakes it.
    if (hasPlace || workload.strays.countOf(channel) > 0) workload.enqueue(channel)
    return false
  }

  /** Returns whether a handler was given the payload. */
  run(message: Message): boolean {
    const [, id, name, payload] = message as [number, number, string, unknown]
    const { channel, fallback } = this
    const job = this.jobs.get(id)
    if (!job) return false
    const handler = this.handlers.get(name)
    if (!(handler ?? fallback) || channel.life.isFlushed) {
      const problem = `${channel.label} has no handler for ${JSON.stringify(name)}`
      this.refuse(message, new MuxError('MUX_REFUSED', problem))
      return false
    }
    this.begin(job)
    this.call(job, () => (handler ? handler(payload, job) : fallback?.(name, payload, job)))
    return true
  }

  refuse([, id]: Message, error: Error): void {
    const job = this.jobs.get(id)
    if (job) this.answer(job, Head.reject, error)
  }

  /** `weight` is the memory that a reason from the peer takes. */
  cancel(id: unknown, reason: Error, weight = 0): void {
    const job = this.jobs.get(id)
    if (!job) return
    this.finish(job)
    if (job.running) this.channel.mux.workload.cancelled(this.channel, job, weight)
    // What follows a request that was waiting need not wait any more.
    else this.channel.inbox.schedule()
    job.cancel(reason)
  }

  /** Cancels every request. `onUnanswered` gets each one's id first. */
  close(reason: Error, onUnanswered: (id: unknown) => void): void {
    this.stopReminding()
    for (const id of this.jobs.keys()) {
      onUnanswered(id)
      this.cancel(id, reason)
    }
  }

  /** Asks the running handlers to stop. They may still answer. */
  abortSignals(reason: Error): void {
    for (const id of this.jobs.keys()) {
      const job = this.jobs.get(id)
      if (job?.running) job.cancel(reason)
    }
  }

  /** The substream has been asked for, or never will be. */
  stopReminding(): void {
    this.reminder?.stop()
  }

  private isWanted(job: Job): boolean {
    return this.jobs.get(job.id) === job
  }

  private begin(job: Job): void {
    // The peer's request may have come before the substream was asked for.
    this.stopReminding()
    job.lent = this.places <= 0
    if (job.lent) this.lent++
    job.running = true
    this.running++
    this.channel.mux.workload.started(job)
  }

  /** Apart from `run`, so that what waits for the answer does not keep the payload alive. */
  private call(job: Job, handler: () => unknown): void {
    this.inHandler = true
    consult(
      handler,
      (result, late) => this.resolve(job, result, late),
      (error) => this.answer(job, Head.reject, error),
    )
    this.inHandler = false
  }

  private resolve(job: Job, result: unknown, late: boolean): void {
    // What another peer has sent is counted only once it is queued.
    if (!late || job.relayed || !this.isWanted(job)) return this.answer(job, Head.resolve, result)
    this.channel.mux.workload.whenAnswersFit(
      () => this.answer(job, Head.resolve, result),
      (error) => {
        this.channel.mux.sealer.discardIn(result)
        this.answer(job, Head.reject, error)
      },
    )
  }

  private answer(job: Job, head: number, value: unknown): void {
    const { life, mux } = this.channel
    let succeeded = false
    if (this.isWanted(job) && !life.isFlushed) succeeded = this.send(head, job.id, value)
    else mux.sealer.discardIn(value)
    if (this.isWanted(job)) this.finish(job)
    if (!job.running) return
    mux.workload.settled(job)
    if (!succeeded) job.arrival?.abandon()
  }

  /** Returns whether a result went, not a rejection. */
  private send(head: number, id: number, value: unknown): boolean {
    try {
      if (head === Head.reject) throw value
      sendAlone(this.channel, [Head.resolve, id, value], 'answers')
      return true
    } catch (reason) {
      sendReason(this.channel, [Head.reject, id], reason, 'answers')
      return false
    }
  }

  private finish(job: Job): void {
    const { inbox, outbox, mux } = this.channel
    this.jobs.delete(job.id)
    if (this.jobs.size === 0) mux.workload.forget(this.channel)
    if (!job.running) return
    if (this.places <= 0 || inbox.hasUrgent) inbox.schedule()
    this.running--
    if (job.lent) this.lent--
    outbox.wake()
  }

  private remind(): void {
    const { life, mux, label, name } = this.channel
    if (name === undefined) return
    const check = (): void => {
      if (!life.isWaiting) return
      // `accept` has yet to decide.
      if (life.delivery === 'waiting') return this.remind()
      const problem = `the peer has made a request on ${label}, but nobody here has asked for it`
      const advice = "Call substream() again after one has closed, or listen for 'substream'"
      mux.host.warn(new MuxError('MUX_NOT_FOUND', `${problem}. ${advice}`))
    }
    this.reminder = mux.clock.after(UNCLAIMED_PATIENCE, check)
  }
}
