import { Head } from '../../wire/packet.js'
import type { Account } from '../account.js'
import type { Arrival } from '../attachments/sealer.js'
import type { Batch } from '../batch.js'
import type { Reader } from '../face.js'
import type { Lifecycle } from '../lifecycle.js'
import { List } from '../list.js'
import type { Item } from './item.js'

export interface InboxNeeds {
  readonly account: Pick<Account, 'incoming' | 'decoded'>
  readonly deliveries: Batch<Inbox>
}

export interface InboxOwner {
  /** Whether the item may be delivered now. If not, the owner drops it or calls `schedule` later. */
  vet(item: Item): boolean
  /** Whether the item is sure to pass `vet`. */
  isHarmless(item: Item): boolean
  /** Delivers an event or a request. */
  dispatch(item: Item): void
  /** The application has consumed something. */
  inboxMoved(): void
  /** All has been delivered, up to the end (`null`) or a failure. */
  inboxEnded(last: Error | null): void
}

/**
 * The receiving half of a substream. It hands data, events, requests and the end to the
 * application in order, as fast as that takes them. This is the hot path coming in.
 */
export class Inbox {
  /** The cost of all that the application has yet to consume. */
  size = 0
  /** The memory that it takes, with the substream's meta and its failure. */
  footprint = 0
  /** The application has called `pause()`. */
  paused = false
  private readonly mux: InboxNeeds
  private readonly life: Lifecycle
  private readonly owner: InboxOwner
  private readonly items = new List<Item>()
  private readonly urgent = new List<Item>()
  private readonly reader: Reader
  /** What follows the items: `null` for the end, or a failure. */
  private last: Error | null | undefined
  private pinned = 0
  private holds = 0
  private busy = false
  private scheduled = false

  constructor(mux: InboxNeeds, life: Lifecycle, owner: InboxOwner, reader: Reader) {
    this.mux = mux
    this.life = life
    this.owner = owner
    this.reader = reader
  }

  get hasUrgent(): boolean {
    return this.urgent.first !== undefined
  }

  /** The memory that a destroyed stream would keep: its meta, its failure and its own buffer. */
  get lasting(): number {
    return this.pinned + this.reader.weight
  }

  /** What arrives now is likely to wait. */
  get behind(): boolean {
    return this.size > 0 || this.life.delivery !== 'running' || this.paused || this.holds > 0
  }

  /** Delivery begins once whoever was just given the substream has had time to listen. */
  start(): void {
    if (!this.life.isWaiting) return
    this.life.moveDelivery('claim')
    this.schedule()
  }

  add(item: Item): void {
    if (this.life.delivery === 'discarded') return item.arrival?.discard()
    const passes = this.passesStraight(item)
    // An event that does not wait is never held.
    const isHeld = !passes || item.message[0] === Head.data
    if (isHeld) this.resize(item.cost, item.footprint)
    if (!passes) return this.queueOf(item).push(item)
    this.busy = true
    if (isHeld) this.reader.push(item)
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
    this.life.moveDelivery('discard')
    this.dropItems()
    this.reader.discard()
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
    this.mux.account.incoming.used += cost
    this.footprint += footprint
    this.mux.account.decoded.used += footprint
  }

  /** Stops delivery until as many calls of `release`. */
  hold(): void {
    this.holds++
  }

  release(): void {
    if (--this.holds === 0) this.schedule()
  }

  /** The reader has taken all that it can. */
  readerCaughtUp(): void {
    // Not at once: an event must not overtake the chunk that the reader is about to return.
    if (this.size > 0 || this.items.first || this.last) this.schedule()
  }

  /** The application has called `resume()`. */
  resume(): void {
    if (this.paused) this.schedule()
    this.paused = false
  }

  schedule(): void {
    if (this.scheduled || this.life.isWaiting) return
    this.scheduled = true
    this.mux.deliveries.add(this)
  }

  /** What `schedule` has put off. */
  deliverAsScheduled(): void {
    this.scheduled = false
    if (this.life.delivery === 'starting') this.life.moveDelivery('run')
    this.deliver()
  }

  /** Delivers all that the application is ready for. */
  deliver(): void {
    if (this.life.delivery === 'running' && !this.busy) {
      this.busy = true
      this.reader.settle()
      while (this.items.first && this.holds === 0 && this.deliverItem(this.items.first));
      while (this.urgent.first && this.deliverItem(this.urgent.first));
      if (this.last !== undefined && !this.items.first && !this.hasUrgent)
        this.deliverLast(this.last)
      this.busy = false
    }
    this.owner.inboxMoved()
  }

  /** The usual case, in which a message need not be queued at all. */
  private passesStraight(item: Item): boolean {
    const isClear =
      this.life.delivery === 'running' && !this.busy && this.holds === 0 && !this.items.first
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
    if (item.message[0] === Head.data) return this.reader.hasRoom
    return item.urgent || !this.isHeldByReader()
  }

  private handOver(item: Item): void {
    if (item.message[0] === Head.data) return this.reader.push(item)
    this.resize(-item.cost, -item.footprint)
    this.owner.dispatch(item)
  }

  private isHeldByReader(): boolean {
    return (this.paused && !this.reader.flowing) || this.reader.behind
  }

  private deliverLast(last: Error | null): void {
    if (this.life.delivery !== 'running') return
    // A failure drops the stream's buffer, so a reader gets to empty that first.
    if (last ? this.reader.behind : this.paused && this.reader.isEmpty) return
    this.last = undefined
    this.owner.inboxEnded(last)
  }

  private dropItems(): void {
    for (const queue of [this.items, this.urgent]) while (queue.first) this.drop(queue.first)
  }

  private queueOf(item: Item): List<Item> {
    return item.urgent ? this.urgent : this.items
  }
}
