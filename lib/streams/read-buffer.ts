import type { Readable } from 'node:stream'
import type { Arrival } from '../engine/attachments/sealer.js'
import type { Channel } from '../engine/channel.js'
import type { Reader } from '../engine/face.js'
import type { Item } from '../engine/receiving/item.js'

/**
 * Watches a Readable's own buffer. Data in there has not been consumed, so its credit is withheld
 * and later events wait for it. The stream reports only a total, so the cost of what is in there
 * is settled all at once, when it is empty.
 */
export class ReadBuffer implements Reader {
  private readonly stream: Readable
  private readonly channel: Channel
  private cost = 0
  private footprint = 0
  private pushes = 0
  private everRead = false
  /** The size that the last `read` asked for in vain. */
  private wanted = 0
  /** The streams inside unread chunks, by the number of their push. */
  private arrivals: [number, Arrival][] | undefined

  constructor(stream: Readable, channel: Channel) {
    this.stream = stream
    this.channel = channel
  }

  get weight(): number {
    return this.cost + this.footprint
  }

  /** The reader has taken all that it can. */
  private get drained(): boolean {
    const length = this.stream.readableLength
    return length === 0 || length < this.wanted
  }

  get behind(): boolean {
    return this.pushes > 0 && !this.drained && this.begun
  }

  /** Data that nobody has begun to read is all let in, which clears the way for events. */
  get hasRoom(): boolean {
    if (!this.behind) return true
    const { readableLength, readableHighWaterMark } = this.stream
    // It is not topped up past a part of the window, so that it does run empty.
    return (
      readableLength < readableHighWaterMark && this.cost < this.channel.mux.settings.window / 4
    )
  }

  get flowing(): boolean {
    return this.stream.readableFlowing === true
  }

  get isEmpty(): boolean {
    return this.stream.readableLength === 0
  }

  private get begun(): boolean {
    return this.everRead || this.stream.readableFlowing !== null
  }

  push({ message, cost, footprint, arrival }: Item): void {
    this.cost += cost
    this.footprint += footprint
    this.pushes++
    if (arrival) (this.arrivals ??= []).push([this.pushes, arrival])
    this.stream.push(message[1])
    this.deliverArrivals()
    this.settle()
  }

  /** The application has called `read(size)`. */
  afterRead(size: number | undefined, satisfied: boolean): void {
    this.everRead = true
    this.wanted = satisfied ? 0 : (size ?? 0)
    this.deliverArrivals()
    if (this.drained) this.channel.inbox.readerCaughtUp()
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
    this.channel.inbox.resize(-this.cost, -this.footprint)
    this.cost = this.footprint = 0
  }

  private deliverArrivals(): void {
    const { arrivals } = this
    if (!arrivals) return
    const read = this.pushes - this.stream.readableLength
    while (arrivals.length > 0 && arrivals[0][0] <= read) arrivals.shift()?.[1].deliver()
  }
}
