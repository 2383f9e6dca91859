import { ifAllFail, type OnError } from '../../guard.js'
import { isBytes } from '../../realm.js'
import { toBytes } from '../../wire/bytes.js'
import type { Message } from '../../wire/packet.js'
import type { Channel } from '../channel.js'
import { MOST_WRITES_IN_VAIN, type Face, type Outcome, type Reader } from '../face.js'
import { List } from '../list.js'
import type { Item } from '../receiving/item.js'
import { IDLE_EVENTS } from '../reserved-events.js'
import type { Stream } from '../stream.js'
import { Listeners } from './listeners.js'

/** Hears a stream's events at less cost than listeners do. */
export interface Receiver {
  /** One from the peer, which no listener then hears. The streams in it are the receiver's to close. */
  receive(message: Message): void
  /** One of the stream's own. */
  raised(event: string): void
}

/** A bare stream, as the engine sees it. It is its own reader: chunks wait here until they flow. */
export class BareFace implements Face, Reader {
  readonly stream: Stream
  readonly reader: Reader = this
  readonly listeners: Listeners
  weight = 0
  /** Chunks wait for a `data` listener or a `resume`, and after a `pause` for a `resume`. */
  reading: 'notYet' | 'flowing' | 'paused' = 'notYet'
  /** The peer's end comes once the chunks ahead of it have been read. */
  end: 'none' | 'due' | 'raised' = 'none'
  /** The application has said whether it wants object mode. */
  choseMode = false
  /** A relay writes to it, so its chunks need no copy. */
  isRelayed = false
  receiver: Receiver | undefined = undefined
  private readonly channel: Channel
  private readonly unread = new List<Item>()
  /** The reading side's mode. The channel has the writing side's. */
  private readsValues: boolean
  private outcome: Outcome | undefined
  /** A write has returned false, and `drain` has yet to follow. */
  private writerWaits = false
  private writesInVain = 0

  constructor(stream: Stream, channel: Channel) {
    this.stream = stream
    this.channel = channel
    this.listeners = new Listeners(stream)
    this.readsValues = channel.objectMode
  }

  get objectMode(): boolean {
    return this.readsValues || this.channel.objectMode
  }

  get isWatched(): boolean {
    const { any, events } = this.listeners
    if (this.reading !== 'notYet' || any.length > 0) return true
    return [...events].some((event) => !IDLE_EVENTS.has(event))
  }

  /** Raises one of the stream's own events. */
  raise(event: string, ...args: unknown[]): boolean {
    const { receiver, listeners, channel } = this
    receiver?.raised(event)
    return listeners.call(event, args, channel.mux.host.listenerError) || receiver !== undefined
  }

  /** Each side keeps its mode if it has chunks of the old one. */
  setMode(objectMode: boolean): void {
    if (this.readsValues === objectMode || !this.isEmpty) return
    this.readsValues = objectMode
    if (this.channel.outbox.count === 0) this.channel.objectMode = objectMode
  }

  /** What a write returns. One that cannot arrive fails the stream. */
  afterWrite(): boolean {
    const { life, outbox } = this.channel
    if (!life.failure) return !(this.writerWaits = outbox.mustWait())
    // The peer wants its last messages read, and the reader may be waiting for this writer.
    if (this.outcome === 'peerFailed' && this.writesInVain++ < MOST_WRITES_IN_VAIN) return true
    this.stream.destroy(life.failure)
    return false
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

  canHold(chunk: unknown): boolean {
    if (this.readsValues || typeof chunk === 'string' || isBytes(chunk)) return true
    this.learnObjectMode()
    return this.readsValues
  }

  canDecode(): boolean {
    return true
  }

  audience(event: string): number {
    return this.listeners.audience(event)
  }

  hear(message: Message, onError: OnError): boolean {
    if (!this.receiver) return this.listeners.hear(message, onError)
    this.receiver.receive(message)
    return true
  }

  learnObjectMode(): void {
    if (!this.choseMode) this.setMode(true)
  }

  fedByRelay(): void {
    this.isRelayed = true
  }

  inboxMoved(): void {}

  outboxMoved(): void {
    if (this.writerWaits) this.afterWrite()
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
    const { failure, isOver } = channel.life
    // A writer that has ended may never read, and must hear of the loss all the same.
    if (outcome === 'lost' && stream.writableEnded) stream.destroy(failure)
    if (this.end !== 'raised' || !isOver) return
    stream.destroy(outcome === 'idle' && stream.writableEnded ? undefined : failure)
  }

  private take(item: Item): Item {
    this.unread.remove(item)
    this.weight -= item.weight
    this.channel.inbox.resize(-item.cost, -item.footprint)
    return item
  }

  private read({ message, arrival }: Item): void {
    const { host, settings } = this.channel.mux
    const { listenerError } = host
    let chunk = message[1]
    if (!this.readsValues) {
      const bytes = toBytes(chunk)
      if (!bytes?.length) return
      chunk = settings.asBytes(bytes)
    }
    const onError = arrival
      ? ifAllFail(this.listeners.count('data'), () => arrival.abandon(), listenerError)
      : listenerError
    if (this.listeners.call('data', [chunk], onError)) arrival?.deliver()
    else arrival?.discard()
  }
}
