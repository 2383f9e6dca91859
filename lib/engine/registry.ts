import { limitError, MuxError } from '../errors.js'
import type { Key } from '../wire/packet.js'
import { Channel, type ChannelInit } from './channel.js'
import type { Context } from './context.js'
import { Inlet } from './receiving/inlet.js'
import { InletTable } from './receiving/inlet-table.js'
import { List } from './list.js'
import { Table } from './table.js'

const LEAST_UNPAIRED_LIMIT = 4096

/** Channels in order of arrival, by name. */
class Lines {
  private readonly lines = new Table<string | undefined, Set<Channel>>()

  get size(): number {
    return this.lines.size
  }

  first(name: string): Channel | undefined {
    return this.lines.get(name)?.values().next().value
  }

  add(channel: Channel): void {
    const line = this.lines.get(channel.name)
    if (line) line.add(channel)
    else this.lines.set(channel.name, new Set([channel]))
  }

  delete(channel: Channel): void {
    const line = this.size > 0 ? this.lines.get(channel.name) : undefined
    if (line?.delete(channel) && line.size === 0) this.lines.delete(channel.name)
  }

  clear(): void {
    this.lines.clear()
  }
}

/** A mux's tables. Once its substreams are finished and read, every one of them is empty. */
export class Registry {
  /** Every channel that is open, or holds something unread. */
  readonly channels = new List<Channel>()
  /** The newest channel of each name. */
  readonly named = new Table<string, Channel>()
  /** Named channels that the peer opened, until someone has been given them. */
  readonly unclaimed = new Lines()
  /** Ours, by id, until the peer's half is known. */
  readonly unpaired = new Table<Key, Channel>()
  /** The named ones among those. On a link, the nth open of a name pairs with the peer's nth. */
  readonly unpairedNames = new Lines()
  /** No more substreams may be opened. */
  closing = false
  everOpened = false
  private readonly context: Context
  private readonly congested = new Set<Channel>()
  private readonly inlets = new InletTable()
  private liveCount = 0
  private lastId = 0

  constructor(context: Context) {
    this.context = context
  }

  /** Nobody has more to send, but for senders that only a mux further on could want to hear. */
  get idle(): boolean {
    if (this.liveCount > 0) return false
    return this.inlets.size === 0 || (this.closing && !this.context.host.forwarding)
  }

  /** Whether input has to wait for a reader, because credit does not slow its sender. */
  get isCongested(): boolean {
    return this.congested.size > 0
  }

  /** Why there cannot be another substream now, if there cannot. */
  refusal(): MuxError | undefined {
    const { maxSubstreams } = this.context.settings
    if (this.closing) return new MuxError('MUX_CLOSED', 'the mux is closed to new substreams')
    // One that has closed is remembered until the peer has replied to its open.
    const mostUnpaired = Math.max(4 * maxSubstreams, LEAST_UNPAIRED_LIMIT)
    if (this.unpaired.size >= mostUnpaired) {
      const what = `a backlog of ${mostUnpaired + 1} opens that the peer has not replied to`
      return limitError(what, 'four times maxSubstreams', mostUnpaired)
    }
    if (this.channels.size < maxSubstreams) return undefined
    return limitError(`substream number ${this.channels.size + 1}`, 'maxSubstreams', maxSubstreams)
  }

  newId(): number {
    return ++this.lastId
  }

  create(init: ChannelInit): Channel {
    const channel = new Channel(this.context, this.newId(), init)
    this.everOpened = true
    this.keep(channel)
    if (init.name !== undefined) this.named.set(init.name, channel)
    return channel
  }

  keep(channel: Channel): void {
    if (!this.channels.has(channel)) this.channels.push(channel)
    if (!channel.live) this.liveCount++
    channel.live = true
  }

  awaitPeer(channel: Channel): void {
    this.unpaired.set(channel.id, channel)
    if (channel.name !== undefined && this.context.settings.linked) this.unpairedNames.add(channel)
  }

  paired(channel: Channel): void {
    this.unpaired.delete(channel.id)
    this.unpairedNames.delete(channel)
  }

  /** Nothing more will be sent on `channel`. It is forgotten once it is also `consumed`. */
  retire(channel: Channel, consumed: boolean): void {
    if (consumed) {
      channel.inbox.unpin()
      if (this.channels.has(channel)) this.channels.remove(channel)
      this.unclaimed.delete(channel)
    }
    if (!channel.live) return
    channel.live = false
    this.liveCount--
    const { name } = channel
    if (name !== undefined && this.named.get(name) === channel) this.named.delete(name)
    // On a link the peer's open for this name is still to come, and must not go to the next one.
    if (name === undefined || !this.context.settings.linked) this.paired(channel)
    for (const inlet of channel.inlets) {
      // Without credit the sender has not been stopped, and would seem to open the name again.
      if (inlet.credited) this.removeInlet(inlet)
      inlet.channel = undefined
    }
    channel.inlets = []
    this.setCongested(channel, false)
    this.context.host.progress()
  }

  /** Drops an aborted channel that nobody has been given. */
  abandon(channel: Channel): void {
    this.unclaimed.delete(channel)
    channel.stream.destroy()
  }

  setCongested(channel: Channel, congested: boolean): void {
    if (congested) this.congested.add(channel)
    else if (this.congested.size > 0 && this.congested.delete(channel)) this.context.host.progress()
  }

  inlet(source: string, key: Key): Inlet | undefined {
    return this.inlets.get(source, key)
  }

  /** Without a `channel`, the inlet swallows the sender's packets. */
  addInlet(source: string, key: Key, credited: boolean, channel?: Channel): Inlet {
    const inlet = new Inlet(this.context, source, key, credited)
    inlet.channel = channel
    if (channel) channel.inlets = channel.inlets.length > 0 ? [...channel.inlets, inlet] : [inlet]
    this.inlets.add(inlet)
    return inlet
  }

  /** A chain can bring any number of senders, and each is remembered until it ends. */
  get hasRoomForInlet(): boolean {
    return this.inlets.size < 4 * this.context.settings.maxSubstreams
  }

  removeInlet(inlet: Inlet): void {
    const { channel } = inlet
    if (!this.inlets.delete(inlet)) return
    inlet.dropPartial()
    if (channel) channel.inlets = channel.inlets.filter((other) => other !== inlet)
    else this.context.host.progress()
  }

  close(): void {
    this.closing = true
    for (const channel of this.channels) channel.dispatcher.inboxMoved()
  }

  /** The mux is over. */
  sever(error: Error): void {
    this.closing = true
    for (const channel of this.channels) channel.sever(error)
    this.inlets.clear()
    this.unpaired.clear()
    this.unpairedNames.clear()
  }

  /** Fails the channel that holds the most, to get back under `maxBuffered`. */
  evict(used: number, limit: number, sizeOf: (channel: Channel) => number): void {
    const largest = [...this.channels].reduce((a, b) => (sizeOf(b) > sizeOf(a) ? b : a))
    const what = `${largest.label} holds ${sizeOf(largest)} bytes, and the mux's total of ${used}`
    largest.evict(limitError(what, 'maxBuffered', limit))
  }
}
