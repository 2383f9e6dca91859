import { setImmediate as nextTurn } from 'node:timers/promises'
import type { NatsConnection, Subscription } from '@nats-io/nats-core'
import { ignore } from '../../callback.js'
import { backplaneError } from '../failure.js'
import { endOf } from './monitor.js'

export interface SubjectListener {
  message(bytes: Uint8Array): void
  /** NATS has taken the subscription. It comes again after each reconnect. */
  accepted(): void
  /** Nothing more will arrive. */
  refused(error: Error): void
}

interface Entry {
  readonly subject: string
  readonly listener: SubjectListener
  subscription?: Subscription
}

/**
 * Subscriptions that are known to be accepted or refused. NATS confirms none, and its error for one
 * too many names no subject. So they go out in batches, each followed by a ping, and a batch that
 * meets that error is sent again one at a time.
 */
export class Subscriptions {
  private readonly connection: NatsConnection
  private readonly entries = new Set<Entry>()
  private readonly unchecked = new Set<Entry>()
  private isChecking = false
  /** The last error for one too many, until a check has taken it. */
  private excess: Error | undefined

  constructor(connection: NatsConnection) {
    this.connection = connection
  }

  /** Gives a function that unsubscribes. The listener is never called before this returns. */
  add(subject: string, listener: SubjectListener): () => void {
    const entry: Entry = { subject, listener }
    this.entries.add(entry)
    this.unchecked.add(entry)
    void this.checkAll()
    return () => this.remove(entry)
  }

  /** A new server may have a lower limit. */
  recheck(): void {
    for (const entry of this.entries) this.unchecked.add(entry)
    void this.checkAll()
  }

  overSubscribed(error: Error): void {
    this.excess = error
  }

  private async checkAll(): Promise<void> {
    if (this.isChecking) return
    this.isChecking = true
    while (this.unchecked.size > 0) {
      const batch = [...this.unchecked]
      this.unchecked.clear()
      // A ping fails only with its connection, and the next connection has all checked again.
      await this.check(batch).catch(ignore)
    }
    this.isChecking = false
  }

  private async check(batch: Entry[]): Promise<void> {
    for (const entry of batch) if (!entry.subscription) this.subscribe(entry)
    const isInDoubt = await this.takeExcess()
    for (const entry of batch) {
      if (isInDoubt && this.entries.has(entry)) await this.checkAlone(entry)
      if (this.entries.has(entry)) entry.listener.accepted()
    }
  }

  /** One that had been accepted frees its place, and takes it again. */
  private async checkAlone(entry: Entry): Promise<void> {
    entry.subscription?.unsubscribe()
    this.subscribe(entry)
    const excess = await this.takeExcess()
    if (excess) this.refuse(entry, refusal(excess))
  }

  private async takeExcess(): Promise<Error | undefined> {
    await this.connection.flush()
    // The error is ahead of the ping's answer on the wire, but has more promises to pass through.
    await nextTurn()
    const { excess } = this
    this.excess = undefined
    return excess
  }

  private subscribe(entry: Entry): void {
    const { connection } = this
    if (connection.isClosed() || connection.isDraining()) {
      return queueMicrotask(() => this.refuse(entry, endOf(connection)))
    }
    entry.subscription = connection.subscribe(entry.subject, {
      callback: (error, message) => {
        if (error) this.refuse(entry, refusal(error))
        else entry.listener.message(message.data)
      },
    })
  }

  private refuse(entry: Entry, error: Error): void {
    if (!this.entries.has(entry)) return
    this.remove(entry)
    entry.listener.refused(error)
  }

  private remove(entry: Entry): void {
    this.entries.delete(entry)
    this.unchecked.delete(entry)
    entry.subscription?.unsubscribe()
  }
}

function refusal(cause: Error): Error {
  return backplaneError(`NATS refused a subscription: ${cause.message}`, cause)
}
