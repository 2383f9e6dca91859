import { checkTimeout, type Clock } from '../../clock.js'
import { MuxError } from '../../errors.js'
import type { RequestOptions } from '../../types/request.js'
import { Head, type Message } from '../../wire/packet.js'
import { onAbort } from '../abort.js'
import type { Arrival } from '../attachments/sealer.js'
import { checkName } from '../names.js'
import type { Entry } from '../sending/entry.js'
import { sendAlone, sendReason, type Poster, type PostNeeds } from '../sending/post.js'
import { Table } from '../table.js'

interface RequesterNeeds extends PostNeeds {
  readonly clock: Clock
}

/** A channel, to its requester. */
export interface RequesterOwner extends Poster {
  readonly mux: RequesterNeeds
  /** Throws unless a request could get an answer. */
  checkAnswerable(): void
}

/** A request of ours, waiting for its answer. */
interface Pending {
  readonly resolve: (result: unknown) => void
  readonly reject: (reason: unknown) => void
  readonly entry: Entry
  cleanUp?: () => void
}

/**
 * The requests that one substream makes. A request is `[head, id, name, payload]`.
 *
 * One that a handler makes is a callback. It travels with the answers, since what stands in its way
 * may be waiting for that very handler.
 */
export class Requester {
  private readonly channel: RequesterOwner
  private readonly pending = new Table<unknown, Pending>()
  /**
   * Those whose request is still going out, which they must not overtake. Nor can they queue behind
   * later requests, which may be waiting for the very handler that they are to stop.
   */
  private readonly cancellations: { id: number; reason: unknown; entry: Entry }[] = []
  private lastId = 0

  constructor(channel: RequesterOwner) {
    this.channel = channel
  }

  get size(): number {
    return this.pending.size
  }

  ask(
    name: string,
    payload: unknown,
    options: RequestOptions | undefined,
    isCallback: boolean,
  ): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.check(name, payload, options)
      const id = ++this.lastId
      const entry = isCallback
        ? sendAlone(this.channel, [Head.callback, id, name, payload], 'answers', true)
        : sendAlone(this.channel, [Head.request, id, name, payload], 'messages', true)
      // Queueing it may have gone over maxBuffered.
      const { failure } = this.channel.life
      if (failure) return reject(failure)
      const pending: Pending = { resolve, reject, entry }
      this.pending.set(id, pending)
      if (options) pending.cleanUp = this.watch(id, name, options)
    })
  }

  /** Takes a result or a rejection from the peer. */
  answered([head, id, value]: Message, arrival: Arrival | undefined): void {
    const pending = head === Head.resolve || head === Head.reject ? this.take(id) : undefined
    if (pending && head === Head.resolve) {
      arrival?.deliver()
      return pending.resolve(value)
    }
    arrival?.discard()
    pending?.reject(value)
  }

  /** Sends the cancellations whose request has now gone. */
  outboxMoved(): void {
    const { channel, cancellations } = this
    for (
      let due = cancellations[0];
      due && due.entry.sent === due.entry.size;
      due = cancellations[0]
    ) {
      cancellations.shift()
      if (!channel.life.isOver) sendReason(channel, [Head.cancel, due.id], due.reason, 'answers')
    }
  }

  /** The ids of the requests that have begun to go out. */
  idsInFlight(): unknown[] {
    return [...this.pending.keys()].filter((id) => this.pending.get(id)?.entry.sent)
  }

  rejectAll(reason: Error): void {
    for (const id of this.pending.keys()) this.take(id)?.reject(reason)
  }

  private check(name: string, payload: unknown, options: RequestOptions | undefined): void {
    const { channel } = this
    try {
      checkName(name, 'a request name')
      options?.signal?.throwIfAborted()
      channel.checkAnswerable()
      if (options?.timeout !== undefined) checkTimeout(options.timeout)
    } catch (error) {
      channel.mux.sealer.discardIn(payload)
      throw error
    }
  }

  private watch(id: number, name: string, { timeout = 0, signal }: RequestOptions): () => void {
    const onTimeout = (): void => {
      const what = `request ${JSON.stringify(name)} on ${this.channel.label}`
      const error = new MuxError('MUX_TIMEOUT', `${what} had no answer in ${timeout} ms (timeout)`)
      // A timer's stack says nothing, and is costly to format and to send.
      error.stack = String(error)
      this.cancel(id, error)
    }
    const timer =
      timeout > 0 ? this.channel.mux.clock.after(timeout, onTimeout).keepAlive() : undefined
    const unwatch = signal && onAbort(signal, () => this.cancel(id, signal.reason))
    return () => {
      timer?.stop()
      unwatch?.()
    }
  }

  private cancel(id: number, reason: unknown): void {
    const pending = this.take(id)
    if (!pending) return
    pending.reject(reason)
    const { entry } = pending
    const { kind, sent, size } = entry
    if (this.channel.life.failure || sent === 0) return
    if (kind === 'messages' && sent < size) this.cancellations.push({ id, reason, entry })
    else sendReason(this.channel, [Head.cancel, id], reason, 'answers')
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
}
