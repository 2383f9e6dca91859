import type { Readable } from 'node:stream'
import type { Arrival } from '../engine/attachments/arrival.js'
import type { Inbox, Item } from '../engine/receiving/inbox.js'

/**
 * Watches a Readable's own buffer. Data in there has not been consumed, so its credit is withheld
 * and later events wait for it. The stream reports only a total, so the cost of what is in there
 * is settled all at once, when it is empty.
 */
export class ReadBuffer {
  private readonly owner: { readonly stream: Readable }
  private readonly inbox: Inbox
  /** The buffer is not topped up past this cost, so that it does run empty. */
  private readonly quota: number
  private cost = 0
  private footprint = 0
  private pushes = 0
  private everRead = false
  /** The size that the last `read` asked for in vain. */
  private wanted = 0
  /** The streams inside unread chunks, by the number of their push. */
  private arrivals: [number, Arrival][] | undefined

  constructor(owner: { readonly stream: Readable }, inbox: Inbox, window: number) {
    this.inbox = inbox
    this.owner = owner
    this.quota = window / 4
  }

  /** All the memory that it takes. */
  get weight(): number {
    return this.cost + this.footprint
  }

  /** The reader has taken all that it can. */
  get drained(): boolean {
    const length = this.owner.stream.readableLength
    return length === 0 || length < this.wanted
  }

  /** A reader has begun, and has not caught up. */
  get behind(): boolean {
    return this.pushes > 0 && !this.drained && this.begun
  }

  /** Data that nobody has begun to read is all let in, which clears the way for events. */
  get hasRoom(): boolean {
    const { readableLength, readableHighWaterMark } = this.owner.stream
    return !this.behind || (readableLength < readableHighWaterMark && this.cost < this.quota)
  }

  private get begun(): boolean {
    return this.everRead || this.owner.stream.readableFlowing !== null
  }

  push({ message, cost, footprint, arrival }: Item): void {
    this.cost += cost
    this.footprint += footprint
    this.pushes++
    if (arrival) (this.arrivals ??= []).push([this.pushes, arrival])
    this.owner.stream.push(message[1])
    this.deliverArrivals()
    this.settle()
  }

  afterRead(size: number | undefined, satisfied: boolean): void {
    this.everRead = true
    this.wanted = satisfied ? 0 : (size ?? 0)
    this.deliverArrivals()
  }

  settle(): void {
    if (this.drained) this.consume()
  }

  discard(): void {
    this.deliverArrivals()
    for (const [, arrival] of this.arrivals?.splice(0) ?? []) arrival.discard()
    this.consume()
  }

  private consume(): void {
    this.inbox.resize(-this.cost, -this.footprint)
    this.cost = this.footprint = 0
  }

  private deliverArrivals(): void {
    const { arrivals } = this
    if (!arrivals) return
    const read = this.pushes - this.owner.stream.readableLength
    while (arrivals.length > 0 && arrivals[0][0] <= read) arrivals.shift()?.[1].deliver()
  }
}
