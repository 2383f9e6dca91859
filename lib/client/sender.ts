import { Waiter } from '../app/waiter.js'
import { checkTimeout } from '../clock.js'
import { onAbort } from '../engine/abort.js'
import type { Origin } from '../engine/attachments/sealer.js'
import type { Channel } from '../engine/channel.js'
import { List, type Linked } from '../engine/list.js'
import { checkEvent, checkName } from '../engine/names.js'
import { HIGH_WATER } from '../engine/sending/high-water.js'
import { limitError, MuxError } from '../errors.js'
import { guard, type OnError } from '../guard.js'
import { systemClock } from '../platform/system-clock.js'
import type { RequestOptions } from '../types/request.js'
import { Head } from '../wire/packet.js'
import { Capture, closeStreamsIn } from './capture.js'

export type Event = [name: string, ...args: unknown[]]

/** What all the senders of one client share. */
export interface Terms {
  readonly maxBuffered: number
  /** The latest server's. */
  limits: { readonly maxMessageSize: number; readonly maxDecodedSize: number }
  /** The bytes in all their queues. */
  queued: number
  readonly report: OnError
}

interface Queued extends Linked<Queued> {
  readonly capture: Capture
  isLoading: boolean
  send(channel: Channel, values: unknown[]): void
  /** `isFault` says that it is this message's own. */
  fail(error: unknown, isFault: boolean): void
}

/**
 * Sends on whichever substream it has, and queues while it has none. What is in the queue belongs to
 * no login yet, so the loss of one cannot touch it.
 */
export class Sender {
  private readonly terms: Terms
  private readonly origin: Omit<Origin, 'largest'>
  private readonly queue = new List<Queued>()
  private size = 0
  private channel: Channel | undefined
  private waiter: Waiter | undefined
  private closure: Error | undefined

  constructor(terms: Terms, origin: Omit<Origin, 'largest'>) {
    this.terms = terms
    this.origin = origin
  }

  get isEmpty(): boolean {
    return this.queue.size === 0
  }

  /** The substream, if it still works both ways. */
  private get target(): Channel | undefined {
    const { channel } = this
    return channel?.isOpen() && channel.life.isListening ? channel : undefined
  }

  /** Call `flush` whenever it drains. */
  use(channel: Channel | undefined): void {
    this.channel = channel
    if (channel) channel.refusesStreams = this.origin.refusesStreams
    this.flush()
  }

  send(event: Event): boolean {
    if (!this.hasRoomFor(event)) return false
    const channel = this.isEmpty ? this.target : undefined
    if (channel) return channel.send(event)
    this.enqueue(event, () => checkEvent(event, this.origin), {
      send: (target, values) => target.send(values as Event),
      fail: (error, isFault) => isFault && this.terms.report(error),
    })
    return this.size < HIGH_WATER && this.terms.queued < this.terms.maxBuffered / 2
  }

  request(name: string, payload: unknown, options: RequestOptions | undefined): Promise<unknown> {
    const channel = this.isEmpty ? this.target : undefined
    if (channel && !this.isFull) return channel.requests.ask(name, payload, options)
    return new Promise((resolve, reject) => {
      if (!this.hasRoomFor(payload)) return reject(this.closure)
      this.enqueueRequest(name, payload, options ?? {}, resolve, reject)
    })
  }

  /** Resolves once the queue is empty, and the substream has room. */
  drained(): Promise<void> {
    if (this.closure) return Waiter.rejected(this.closure)
    const { promise } = (this.waiter ??= new Waiter())
    this.flush()
    return promise
  }

  /** No faster than the substream takes them, so that few are at stake if this login is lost too. */
  flush(): void {
    const { queue } = this
    for (let channel = this.target; channel && queue.first; channel = this.target) {
      const queued = queue.first
      if (queued.isLoading || channel.outbox.mustWait()) return
      this.remove(queued)
      guard(
        () => queued.send(channel, queued.capture.values),
        (error) => this.drop(queued, error, true),
      )
    }
    if (!this.isEmpty || this.target?.outbox.mustWait()) return
    this.waiter?.resolve()
    this.waiter = undefined
  }

  /** Takes no more, but goes on with its queue. */
  seal(reason: Error): void {
    this.closure ??= reason
  }

  close(reason: Error): void {
    this.seal(reason)
    this.channel = undefined
    for (const queued of [...this.queue]) this.drop(queued, reason, false)
    this.waiter?.reject(reason)
  }

  /** Like `drained`, but also once it is sealed. */
  emptied(): Promise<void> {
    return this.isEmpty ? Promise.resolve() : (this.waiter ??= new Waiter()).promise
  }

  private get isFull(): boolean {
    const { terms, channel } = this
    return terms.queued + (channel?.outbox.size ?? 0) >= terms.maxBuffered
  }

  /** False once it has closed. Throws if too much waits already. */
  private hasRoomFor(value: unknown): boolean {
    if (!this.closure && !this.isFull) return true
    closeStreamsIn(value)
    if (this.closure) return false
    throw limitError('what waits to be sent', 'maxBuffered', this.terms.maxBuffered)
  }

  /** The timeout and the signal count from the call on. */
  private enqueueRequest(
    name: string,
    payload: unknown,
    { timeout = 0, signal }: RequestOptions,
    resolve: (answer: Promise<unknown>) => void,
    reject: (reason: unknown) => void,
  ): void {
    const check = (): void => {
      checkName(name, 'a request name')
      checkTimeout(timeout)
      signal?.throwIfAborted()
    }
    const deadline = systemClock.now() + timeout
    const queued = this.enqueue([Head.request, 0, name, payload], check, {
      send(channel, [, , , value]) {
        stopWatching()
        const left = timeout && Math.max(Math.ceil(deadline - systemClock.now()), 1)
        resolve(channel.requests.requester.ask(name, value, { timeout: left, signal }, false))
      },
      fail(error) {
        stopWatching()
        reject(error)
      },
    })
    const giveUp = (reason: unknown): void => {
      this.drop(queued, reason, false)
      this.flush()
    }
    const problem = `request ${JSON.stringify(name)} could not be sent in ${timeout} ms (timeout)`
    const timer = systemClock.after(timeout || Infinity, () =>
      giveUp(new MuxError('MUX_TIMEOUT', problem)),
    )
    const unwatch = signal && onAbort(signal, () => giveUp(signal.reason))
    const stopWatching = (): void => {
      timer.stop()
      unwatch?.()
    }
  }

  private enqueue(
    values: unknown[],
    check: () => void,
    ways: Pick<Queued, 'send' | 'fail'>,
  ): Queued {
    let capture: Capture
    try {
      check()
      capture = new Capture(values, this.terms.limits, this.origin.refusesStreams)
    } catch (error) {
      closeStreamsIn(values)
      throw error
    }
    const isLoading = capture.loading !== undefined
    const queued: Queued = { ...ways, capture, isLoading, previous: undefined, next: undefined }
    this.queue.push(queued)
    this.resize(capture.size)
    void capture.loading?.then((error) => {
      queued.isLoading = false
      if (error && this.queue.has(queued)) this.drop(queued, error, true)
      this.flush()
    })
    return queued
  }

  private drop(queued: Queued, error: unknown, isFault: boolean): void {
    if (this.queue.has(queued)) this.remove(queued)
    queued.capture.discard()
    queued.fail(error, isFault)
  }

  private remove(queued: Queued): void {
    this.queue.remove(queued)
    this.resize(-queued.capture.size)
  }

  private resize(change: number): void {
    this.size += change
    this.terms.queued += change
  }
}
