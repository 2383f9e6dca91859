import { prepareBroadcast } from '../engine/broadcast.js'
import type { Stream } from '../engine/stream.js'
import { limitError, protocolError, toError } from '../errors.js'
import { guard } from '../guard.js'
import { withoutStack } from '../without-stack.js'
import type { BackplaneSubscription } from './backplane.js'
import { decode } from './codec.js'
import { hubFailed, type FailureListener } from './failure.js'
import type { Host } from './host.js'
import { checkPublishable, GAP } from './protocol.js'

export type Event = [name: string, ...args: unknown[]]

/** One of the server's listeners. Without an `event` it hears all, with the name first. */
export interface Hearer {
  readonly event: string | undefined
  readonly listener: (...args: never[]) => void
  readonly once?: boolean
}

/** Those at this hub who hear one topic. It exists only while there are any. */
export class Room implements FailureListener {
  private readonly host: Host
  private readonly name: string
  private readonly maxBacklog: number
  private readonly onClose: () => void
  private readonly subscription: BackplaneSubscription
  private readonly subscribers = new Set<Stream>()
  private hearers: readonly Hearer[] = []
  private closed = false

  constructor(host: Host, name: string, maxBacklog: number, onClose: () => void) {
    this.host = host
    this.name = name
    this.maxBacklog = maxBacklog
    this.onClose = onClose
    this.subscription = host.backplane.subscribe(host.address('topic', name), this)
    this.ready.catch((error: unknown) => this.hearers.length > 0 && host.warn(error))
  }

  get ready(): Promise<void> {
    return this.subscription.ready
  }

  private get isEmpty(): boolean {
    return this.subscribers.size === 0 && this.hearers.length === 0
  }

  add(subscriber: Stream): void {
    this.subscribers.add(subscriber)
    const leave = (): void => {
      if (this.subscribers.delete(subscriber)) this.closeIfLeftEmpty()
    }
    subscriber.on('end', leave).on('close', leave)
  }

  addHearer(hearer: Hearer): void {
    this.hearers = [...this.hearers, hearer]
  }

  removeHearer({ event, listener }: Hearer): void {
    const hearer = this.hearers.findLast((it) => it.event === event && it.listener === listener)
    if (hearer) this.dismiss(hearer)
  }

  /** Sends an event to every subscriber but its publisher. Returns its size on the wordiest wire. */
  fanOut(event: Event, publisher?: Stream): number {
    const audience: Stream[] = []
    for (const subscriber of this.subscribers) {
      if (subscriber.backlog > this.maxBacklog) this.evict(subscriber)
      else if (subscriber !== publisher) audience.push(subscriber)
    }
    const largest = publisher ? this.maxBacklog : Infinity
    let size = 0
    try {
      const broadcast = prepareBroadcast(audience, event)
      size = broadcast.size
      if (size <= largest) broadcast.send()
    } catch {
      // Some mux has tighter limits, which must not cost the others their event.
      for (const subscriber of audience) sendOrFail(subscriber, event)
    }
    if (size <= largest) return size
    throw limitError(`an event of ${size} bytes on a subscriber's wire`, 'maxBacklog', largest)
  }

  /** Raises an event on the server. */
  raise(event: Event): void {
    for (const hearer of this.hearers) {
      if (hearer.event !== undefined && hearer.event !== event[0]) continue
      if (hearer.once) this.dismiss(hearer)
      const args = hearer.event === undefined ? event : event.slice(1)
      guard(() => hearer.listener(...(args as never[])), this.host.listenerError)
    }
  }

  message(message: Uint8Array): void {
    let event: Event
    try {
      event = decode(this.host, message) as Event
      if (typeof event[0] !== 'string') throw protocolError('an event has no name')
      checkPublishable(event)
    } catch (error) {
      this.host.warn(error)
      event = [GAP]
    }
    this.fanOut(event)
    this.raise(event)
  }

  gap(): void {
    this.fanOut([GAP])
    this.raise([GAP])
  }

  /** A subscriber may find another hub. The server's listeners have nowhere else to go. */
  failed(): void {
    for (const subscriber of this.subscribers) subscriber.error(hubFailed())
    this.raise([GAP])
  }

  close(): void {
    if (this.closed) return
    this.closed = true
    this.subscribers.clear()
    this.hearers = []
    this.subscription.cancel()
    this.onClose()
  }

  private dismiss(hearer: Hearer): void {
    this.hearers = this.hearers.filter((other) => other !== hearer)
    this.closeIfLeftEmpty()
  }

  private evict(subscriber: Stream): void {
    const what = `topic ${JSON.stringify(this.name)}: a backlog of ${subscriber.backlog} bytes`
    subscriber.destroy(withoutStack(limitError(what, 'maxBacklog', this.maxBacklog)))
  }

  /** Not at once: a listener may be about to come back, and a new room would miss events. */
  private closeIfLeftEmpty(): void {
    if (this.isEmpty) this.host.clock.nextTurn(() => this.isEmpty && this.close())
  }
}

function sendOrFail(subscriber: Stream, event: Event): void {
  try {
    subscriber.send(...event)
  } catch (error) {
    subscriber.error(withoutStack(toError(error)))
  }
}
