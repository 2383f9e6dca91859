import { callGuarded, ifAllFail, type OnError } from '../../guard.js'
import type { Message } from '../../wire/packet.js'
import type { Channel } from '../channel.js'
import type { Face, Outcome, Reader } from '../face.js'
import { List } from '../list.js'
import type { Item } from '../receiving/item.js'
import { IDLE_EVENTS } from '../reserved-events.js'
import type { Stream } from '../stream.js'
import { Listeners } from './listeners.js'

/** A bare stream, as the engine sees it. It is its own reader: chunks wait here until they flow. */
export class BareFace implements Face, Reader {
  readonly stream: Stream
  readonly reader: Reader = this
  readonly listeners = new Listeners()
  weight = 0
  /** Chunks wait for a `data` listener or a `resume`, and after a `pause` for a `resume`. */
  reading: 'notYet' | 'flowing' | 'paused' = 'notYet'
  /** The peer's end comes once the chunks ahead of it have been read. */
  end: 'none' | 'due' | 'raised' = 'none'
  private readonly channel: Channel
  private readonly unread = new List<Item>()
  private outcome: Outcome | undefined

  constructor(stream: Stream, channel: Channel) {
    this.stream = stream
    this.channel = channel
  }

  get objectMode(): boolean {
    return this.channel.objectMode
  }

  get isWatched(): boolean {
    const { any, events } = this.listeners
    if (this.reading !== 'notYet' || any.length > 0) return true
    return [...events].some((event) => !IDLE_EVENTS.has(event))
  }

  /** Raises one of the stream's own events. */
  raise(event: string, ...args: unknown[]): boolean {
    return this.listeners.call(event, args, this.channel.mux.host.listenerError)
  }

  // As a reader

  /** Data that nobody has begun to read is all let in, which clears the way for events. */
  get hasRoom(): boolean {
    return this.reading === 'notYet' || (this.flowing && this.isEmpty)
  }

  get behind(): boolean {
    return this.reading !== 'notYet' && !this.isEmpty
  }

  get flowing(): boolean {
    return this.reading === 'flowing'
  }

  get isEmpty(): boolean {
    return this.unread.size === 0
  }

  push(item: Item): void {
    this.unread.push(item)
    this.weight += item.weight
    this.settle()
  }

  settle(): void {
    while (this.flowing && this.unread.first) this.read(this.take(this.unread.first))
    if (this.end !== 'due' || !this.isEmpty || this.stream.destroyed) return
    this.end = 'raised'
    this.raise('end')
    if (!this.stream.allowHalfOpen) this.stream.end()
    this.closeIfDone()
  }

  discard(): void {
    while (this.unread.first) this.take(this.unread.first).arrival?.discard()
  }

  // As a face

  canHold(): boolean {
    return true
  }

  canDecode(): boolean {
    return true
  }

  audience(event: string): number {
    return this.listeners.count(event) + this.listeners.any.length
  }

  hear(message: Message, onError: OnError): boolean {
    const { any } = this.listeners
    for (const listener of any) callGuarded(listener, undefined, message, onError)
    return this.listeners.call(message[0] as string, message.slice(1), onError) || any.length > 0
  }

  learnObjectMode(): void {
    if (this.channel.outbox.count === 0) this.channel.objectMode = true
  }

  fedByRelay(): void {}

  inboxMoved(): void {}

  outboxMoved(): void {
    if (this.channel.outbox.takeDrain() && !this.stream.destroyed) this.raise('drain')
    this.closeIfDone()
  }

  peerEnded(): void {
    this.end = 'due'
    this.settle()
  }

  disconnected(outcome: Outcome): void {
    this.outcome ??= outcome
    this.channel.mux.clock.nextTick(() => this.outboxMoved())
  }

  /** A stream closes by itself once it has raised the peer's end, and its own has gone or cannot. */
  closeIfDone(): void {
    const { stream, channel, outcome } = this
    if (this.end !== 'raised') return
    const isCutShort = outcome === 'idle' ? !stream.writableEnded : outcome && outcome !== 'ended'
    if (isCutShort) stream.destroy(channel.life.failure)
    else if (channel.life.isOver) stream.destroy(outcome ? undefined : channel.life.failure)
  }

  private take(item: Item): Item {
    this.unread.remove(item)
    this.weight -= item.weight
    this.channel.inbox.resize(-item.cost, -item.footprint)
    return item
  }

  private read({ message, arrival }: Item): void {
    const { listenerError } = this.channel.mux.host
    const onError = arrival
      ? ifAllFail(this.listeners.count('data'), () => arrival.abandon(), listenerError)
      : listenerError
    if (this.listeners.call('data', [message[1]], onError)) arrival?.deliver()
    else arrival?.discard()
  }
}
