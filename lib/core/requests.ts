import { MuxError, protocolError, toError } from '../errors.js'
import type { RequestContext, RequestOptions } from '../types/substream.js'
import { Head, type Message } from '../wire/packet.js'
import { onAbort } from './abort.js'
import type { Parcel } from './attachments.js'
import type { Channel } from './channel.js'
import { LONGEST_DELAY } from './defer.js'
import type { Entry } from './entry.js'
import { Job } from './job.js'
import { sendAlone, sendReason } from './send.js'
import { Table } from './table.js'

export type Handler = (payload: unknown, context: RequestContext) => unknown

/** A request of ours, waiting for its answer. */
interface Pending {
  readonly resolve: (result: unknown) => void
  readonly reject: (reason: unknown) => void
  readonly entry: Entry
  cleanUp?: () => void
}

/**
 * The requests of one substream, both ways. A request is `[head, id, name, payload]`.
 *
 * One that a handler makes is a callback. It travels with the answers, since what stands in its way
 * may be waiting for that very handler. For the same reason each request of ours that is in flight
 * lends a place, beyond `maxRequests`, for a callback to run in.
 */
export class Requests {
  readonly handlers = new Map<string, Handler>()
  /** Takes the requests that have no handler, on a substream that is being passed on. */
  fallback: ((name: string) => Handler) | undefined
  private readonly channel: Channel
  private readonly pending = new Table<unknown, Pending>()
  private readonly jobs = new Table<unknown, Job>()
  private running = 0
  private lent = 0
  private inHandler = false
  private lastId = 0

  constructor(channel: Channel) {
    this.channel = channel
  }

  get size(): number {
    return this.pending.size + this.jobs.size
  }

  get answering(): boolean {
    return this.running > 0
  }

  private get full(): boolean {
    return this.running - this.lent >= this.channel.context.settings.maxRequests
  }

  ask(name: string, payload: unknown, options: RequestOptions | undefined): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (options) this.check(options, payload)
      const id = ++this.lastId
      const entry = this.isCallback(options)
        ? sendAlone(this.channel, [Head.callback, id, name, payload], 'answers', true)
        : sendAlone(this.channel, [Head.request, id, name, payload], 'messages', true)
      // Queueing it may have gone over maxBuffered.
      if (this.channel.failure) return reject(this.channel.failure)
      const pending: Pending = { resolve, reject, entry }
      this.pending.set(id, pending)
      if (options) pending.cleanUp = this.watch(id, name, options)
    })
  }

  /** A request has arrived, and can be cancelled from now on. */
  expect([, id, name]: Message, parcel: Parcel | undefined): void {
    if (typeof id !== 'number' || typeof name !== 'string' || this.jobs.has(id)) {
      throw protocolError(`${this.channel.label} has a request with a bad id or name`)
    }
    this.jobs.set(id, new Job(id, parcel))
  }

  mayRun([, id]: Message, isCallback: boolean): boolean {
    if (!this.full || !this.jobs.has(id)) return true
    return isCallback && this.lent < this.channel.outbox.requestsInFlight
  }

  /** Returns whether a handler was given the payload. */
  run(message: Message): boolean {
    const [, id, name, payload] = message as [number, number, string, unknown]
    const job = this.jobs.get(id)
    if (!job) return false
    const handler = this.handlers.get(name) ?? this.fallback?.(name)
    if (!handler || this.channel.outbox.state === 'closed') {
      const problem = `${this.channel.label} has no handler for ${JSON.stringify(name)}`
      this.refuse(message, new MuxError('MUX_REFUSED', problem))
      return false
    }
    job.lent = this.full
    if (job.lent) this.lent++
    job.running = true
    this.running++
    this.inHandler = true
    try {
      const result = handler(payload, job)
      if (!isThenable(result)) this.answer(id, job, Head.resolve, result)
      else {
        Promise.resolve(result).then(
          (value) => this.answer(id, job, Head.resolve, value),
          (error: unknown) => this.answer(id, job, Head.reject, error),
        )
      }
    } catch (error) {
      this.answer(id, job, Head.reject, error)
    }
    this.inHandler = false
    return true
  }

  refuse([, id]: Message, error: Error): void {
    const job = this.jobs.get(id)
    if (job) this.answer(id, job, Head.reject, error)
  }

  /** Takes a result, a rejection or a cancellation from the peer. */
  answered([head, id, value]: Message, parcel: Parcel | undefined): void {
    const pending = head === Head.resolve || head === Head.reject ? this.take(id) : undefined
    if (pending) parcel?.deliver()
    else parcel?.discard()
    if (head === Head.resolve) pending?.resolve(value)
    else if (head === Head.reject) pending?.reject(value)
    else if (head === Head.cancel) this.cancelJob(id, toError(value))
  }

  rejectAll(reason: Error): void {
    for (const id of this.pending.keys()) this.take(id)?.reject(reason)
  }

  close(reason: Error): void {
    this.rejectAll(reason)
    for (const id of this.jobs.keys()) this.cancelJob(id, reason)
  }

  /** After an `await`, only its signal shows that a request comes from a handler. */
  private isCallback(options: RequestOptions | undefined): boolean {
    const job = Job.of(options?.signal)
    return this.inHandler || (job !== undefined && this.jobs.get(job.id) === job)
  }

  private check({ timeout = 0 }: RequestOptions, payload: unknown): void {
    if (timeout >= 0) return
    this.channel.context.attachments.discardIn(payload)
    throw new RangeError(`timeout must be 0 or more milliseconds, not ${timeout}`)
  }

  private watch(id: number, name: string, { timeout, signal }: RequestOptions): () => void {
    const onTimeout = (): void => {
      const what = `request ${JSON.stringify(name)} on ${this.channel.label}`
      const error = new MuxError('MUX_TIMEOUT', `${what} had no answer in ${timeout} ms (timeout)`)
      // A timer's stack says nothing, and is costly to format and to send.
      error.stack = String(error)
      this.cancel(id, error)
    }
    const timed = timeout !== undefined && timeout <= LONGEST_DELAY
    const timer = timed ? setTimeout(onTimeout, timeout) : undefined
    const unwatch = signal && onAbort(signal, () => this.cancel(id, signal.reason))
    return () => {
      clearTimeout(timer)
      unwatch?.()
    }
  }

  private cancel(id: number, reason: unknown): void {
    const pending = this.take(id)
    if (!pending) return
    pending.reject(reason)
    if (this.channel.failure) return
    // A cancellation may overtake, so one for a request that is still going out waits in line.
    const { kind, sent, size } = pending.entry
    if (sent > 0) this.sendAnswer(Head.cancel, id, reason, kind === 'messages' && sent < size)
  }

  private take(id: unknown): Pending | undefined {
    const pending = this.pending.get(id)
    if (!pending) return undefined
    this.pending.delete(id)
    pending.cleanUp?.()
    const { outbox } = this.channel
    if (!outbox.withdraw(pending.entry)) outbox.requestSettled()
    return pending
  }

  private answer(id: unknown, job: Job, head: number, value: unknown): void {
    const wanted = this.jobs.get(id) === job
    if (wanted && this.channel.outbox.state !== 'closed') this.sendAnswer(head, id, value)
    else this.channel.context.attachments.discardIn(value)
    if (wanted) this.finish(id, job)
  }

  private sendAnswer(head: number, id: unknown, value: unknown, inLine = false): void {
    const lane = inLine ? 'messages' : 'answers'
    if (head !== Head.resolve) return sendReason(this.channel, [head, id], value, lane)
    try {
      sendAlone(this.channel, [head, id, value], lane)
    } catch (problem) {
      sendReason(this.channel, [Head.reject, id], problem, lane)
    }
  }

  private cancelJob(id: unknown, reason: Error): void {
    const job = this.jobs.get(id)
    if (!job) return
    this.finish(id, job)
    job.cancel(reason)
  }

  private finish(id: unknown, job: Job): void {
    if (!this.jobs.delete(id) || !job.running) return
    const { inbox, outbox } = this.channel
    if (this.full || inbox.hasUrgent) inbox.schedule()
    this.running--
    if (job.lent) this.lent--
    outbox.wake()
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | undefined)?.then === 'function'
}
