import { Head, type Message } from '../../wire/packet.js'
import type { Arrival } from '../attachments/arrival.js'
import type { Context } from '../context.js'
import { afterMicrotasks } from '../defer.js'
import { List, type Linked } from '../list.js'
import { ReadBuffer } from '../../streams/read-buffer.js'
import type { Substream } from '../../streams/substream.js'

/** A message that has arrived. */
export class Item implements Linked<Item> {
  previous: Item | undefined = undefined
  next: Item | undefined = undefined
  readonly message: Message
  /** In credit. */
  readonly cost: number
  /** In memory. */
  readonly footprint: number
  /** The streams inside it. */
  readonly arrival: Arrival | undefined
  /** A callback, which does not wait for the reader. */
  urgent = false
  stage: 'new' | 'checking' | 'checked' | 'dropped' = 'new'

  constructor(message: Message, cost: number, footprint: number, arrival?: Arrival) {
    this.message = message
    this.cost = cost
    this.footprint = footprint
    this.arrival = arrival
  }

  /** All the memory that it takes. */
  get weight(): number {
    return this.cost + this.footprint
  }
}

export interface InboxOwner {
  readonly stream: Substream
  /** Whether the item may be delivered now. If not, the owner drops it or calls `schedule` later. */
  vet(item: Item): boolean
  /** Whether the item is sure to pass `vet`. */
  isHarmless(item: Item): boolean
  /** Delivers an event or a request. */
  dispatch(item: Item): void
  /** The application has consumed something. */
  inboxMoved(): void
  inboxEnded(): void
}

/**
 * The receiving half of a substream. It hands data, events, requests and the end to the
 * application in order, as fast as that takes them. This is the hot path coming in.
 */
export class Inbox {
  /** Nothing is delivered before `start`, and nothing is kept after `discard`. */
  state: 'waiting' | 'starting' | 'running' | 'discarded' = 'waiting'
  /** The cost of all that the application has yet to consume. */
  size = 0
  /** The memory that it takes, with the substream's meta and its failure. */
  footprint = 0
  /** The application has called `pause()`. */
  paused = false
  private readonly context: Context
  private readonly owner: InboxOwner
  private readonly items = new List<Item>()
  private readonly urgent = new List<Item>()
  private readonly buffer: ReadBuffer
  /** What follows the items: `null` for the end, or a failure. */
  private last: Error | null | undefined
  private pinned = 0
  private holds = 0
  private busy = false
  private scheduled = false

  constructor(context: Context, owner: InboxOwner) {
    this.context = context
    this.owner = owner
    this.buffer = new ReadBuffer(owner, this, context.settings.window)
  }

  get hasUrgent(): boolean {
    return this.urgent.first !== undefined
  }

  /** The memory that a destroyed stream would keep: its meta, its failure and its own buffer. */
  get lasting(): number {
    return this.pinned + this.buffer.weight
  }

  /** What arrives now is likely to wait. */
  get behind(): boolean {
    return this.size > 0 || this.state !== 'running' || this.paused || this.holds > 0
  }

  /** Delivery begins once whoever was just given the substream has had time to listen. */
  start(): void {
    if (this.state !== 'waiting') return
    this.state = 'starting'
    this.schedule()
  }

  add(item: Item): void {
    if (this.state === 'discarded') return item.arrival?.discard()
    const passes = this.passesStraight(item)
    // An event that does not wait is never held.
    const isHeld = !passes || item.message[0] === Head.data
    if (isHeld) this.resize(item.cost, item.footprint)
    if (!passes) return this.queueOf(item).push(item)
    this.busy = true
    if (isHeld) this.buffer.push(item)
    else this.owner.dispatch(item)
    this.busy = false
  }

  /** Queues the end (`null`) or a failure. The first one counts. */
  close(last: Error | null): void {
    if (this.last !== undefined) return
    this.last = last
    this.schedule()
  }

  /** Drops what is queued, and puts a failure in its place. */
  replace(failure: Error): void {
    this.dropItems()
    this.unpin()
    this.last = failure
    this.schedule()
  }

  discard(): void {
    this.state = 'discarded'
    this.dropItems()
    this.buffer.discard()
    this.unpin()
  }

  /** The streams inside the messages that are queued. */
  arrivals(): Arrival[] {
    return [...this.items, ...this.urgent].flatMap((item) => item.arrival ?? [])
  }

  drop(item: Item): void {
    this.queueOf(item).remove(item)
    item.stage = 'dropped'
    this.resize(-item.cost, -item.footprint)
    item.arrival?.discard()
  }

  /** Counts memory that the substream holds outside its queue, for as long as the mux knows it. */
  pin(footprint: number): void {
    this.pinned += footprint
    this.resize(0, footprint)
  }

  unpin(footprint = Infinity): void {
    this.pin(-Math.min(footprint, this.pinned))
  }

  resize(cost: number, footprint: number): void {
    this.size += cost
    this.context.incoming.used += cost
    this.footprint += footprint
    this.context.decoded.used += footprint
  }

  /** Stops delivery until as many calls of `release`. */
  hold(): void {
    this.holds++
  }

  release(): void {
    if (--this.holds === 0) this.schedule()
  }

  /** The application has called `read(size)`. */
  afterRead(size: number | undefined, satisfied: boolean): void {
    this.buffer.afterRead(size, satisfied)
    // Not at once: an event must not overtake the chunk that `read` is about to return.
    if (this.buffer.drained && (this.size > 0 || this.items.first || this.last)) this.schedule()
  }

  schedule(): void {
    if (this.scheduled || this.state === 'waiting') return
    this.scheduled = true
    this.context.deliveries.add(this)
  }

  /** What `schedule` has put off. */
  deliverAsScheduled(): void {
    this.scheduled = false
    if (this.state === 'starting') this.state = 'running'
    this.deliver()
  }

  /** Delivers all that the application is ready for. */
  deliver(): void {
    if (this.state === 'running' && !this.busy) {
      this.busy = true
      this.buffer.settle()
      while (this.items.first && this.holds === 0 && this.deliverItem(this.items.first));
      while (this.urgent.first && this.deliverItem(this.urgent.first));
      if (this.last !== undefined && !this.items.first && !this.hasUrgent)
        this.deliverLast(this.last)
      this.busy = false
    }
    this.owner.inboxMoved()
  }

  /** Fails the stream as soon as a reader that is keeping up has had what came before. */
  abort(failure: Error): void {
    if (this.state === 'waiting') return
    afterMicrotasks(() => afterMicrotasks(() => this.owner.stream.destroy(failure)))
  }

  /** The usual case, in which a message need not be queued at all. */
  private passesStraight(item: Item): boolean {
    const isClear = this.state === 'running' && !this.busy && this.holds === 0 && !this.items.first
    return isClear && this.owner.isHarmless(item) && this.isWanted(item)
  }

  private deliverItem(item: Item): boolean {
    if (!this.isWanted(item)) return false
    if (!this.owner.vet(item)) return item.stage === 'dropped'
    this.queueOf(item).remove(item)
    this.handOver(item)
    return true
  }

  private isWanted(item: Item): boolean {
    if (item.message[0] === Head.data) return this.buffer.hasRoom
    return item.urgent || !this.isHeldByReader()
  }

  private handOver(item: Item): void {
    if (item.message[0] === Head.data) return this.buffer.push(item)
    this.resize(-item.cost, -item.footprint)
    this.owner.dispatch(item)
  }

  private isHeldByReader(): boolean {
    return (this.paused && !this.owner.stream.readableFlowing) || this.buffer.behind
  }

  private deliverLast(last: Error | null): void {
    if (this.state !== 'running') return
    // A failure drops the stream's buffer, so a reader gets to empty that first.
    if (last ? this.buffer.behind : this.paused && this.owner.stream.readableLength === 0) return
    this.last = undefined
    if (last) this.owner.stream.destroy(last)
    else this.owner.inboxEnded()
  }

  private dropItems(): void {
    for (const queue of [this.items, this.urgent]) while (queue.first) this.drop(queue.first)
  }

  private queueOf(item: Item): List<Item> {
    return item.urgent ? this.urgent : this.items
  }
}
