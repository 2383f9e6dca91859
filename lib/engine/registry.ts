import { limitError, MuxError } from '../errors.js'
import type { Key } from '../wire/packet.js'
import { Channel, type ChannelInit, type ChannelNeeds } from './channel.js'
import { List } from './list.js'
import { InletTable } from './receiving/inlet-table.js'
import { Inlet, type InletNeeds } from './receiving/inlet.js'
import { LazySet, Table } from './table.js'

type RegistryNeeds = ChannelNeeds &
  InletNeeds & {
    readonly topology: { readonly forwarding: boolean }
    progress(): void
  }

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
  /** On a link, the named ones among those. */
  readonly unpairedNames = new Lines()
  /** No more substreams may be opened. */
  closing = false
  everOpened = false
  private readonly mux: RegistryNeeds
  private readonly congested = new LazySet<Channel>()
  private readonly inlets = new InletTable<Inlet<Channel>>()
  private liveCount = 0
  private lastId = 0

  constructor(mux: RegistryNeeds) {
    this.mux = mux
  }

  /** Nobody has more to send, but for senders that only a mux further on could want to hear. */
  get idle(): boolean {
    if (this.liveCount > 0) return false
    return this.inlets.size === 0 || (this.closing && !this.mux.topology.forwarding)
  }

  /** Whether input has to wait for a reader, because credit does not slow its sender. */
  get isCongested(): boolean {
    return this.congested.size > 0
  }

  /** Why there cannot be another substream now, if there cannot. */
  refusal(): MuxError | undefined {
    const { maxSubstreams } = this.mux.settings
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

  createUnlisted(init: ChannelInit): Channel {
    return new Channel(this.mux, this.newId(), init)
  }

  create(init: ChannelInit): Channel {
    const channel = this.createUnlisted(init)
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
    if (name === undefined) this.paired(channel)
    for (const inlet of channel.inlets) {
      // Without credit the sender has not been stopped, and would seem to open the name again.
      if (inlet.credited) this.removeInlet(inlet)
      inlet.channel = undefined
    }
    channel.inlets = []
    this.setCongested(channel, false)
    this.mux.progress()
  }

  /** Drops an aborted channel that nobody has been given. */
  abandon(channel: Channel): void {
    this.unclaimed.delete(channel)
    channel.stream.destroy()
  }

  setCongested(channel: Channel, congested: boolean): void {
    if (congested) this.congested.add(channel)
    else if (this.congested.size > 0 && this.congested.delete(channel)) this.mux.progress()
  }

  inlet(source: string, key: Key): Inlet<Channel> | undefined {
    return this.inlets.get(source, key)
  }

  /** Without a `channel`, the inlet swallows the sender's packets. */
  addInlet(source: string, key: Key, credited: boolean, channel?: Channel): Inlet<Channel> {
    const inlet = new Inlet<Channel>(this.mux, source, key, credited)
    inlet.channel = channel
    if (channel) channel.inlets = channel.inlets.length > 0 ? [...channel.inlets, inlet] : [inlet]
    this.inlets.add(inlet)
    return inlet
  }

  /** A chain can bring any number of senders, and each is remembered until it ends. */
  get hasRoomForInlet(): boolean {
    return this.inlets.size < 4 * this.mux.settings.maxSubstreams
  }

  removeInlet(inlet: Inlet<Channel>): void {
    const { channel } = inlet
    if (!this.inlets.delete(inlet)) return
    inlet.detach()
    if (channel) channel.inlets = channel.inlets.filter((other) => other !== inlet)
    else this.mux.progress()
  }

  close(): void {
    this.closing = true
    for (const channel of this.channels) channel.inboxMoved()
  }

  /** The mux is over. */
  disconnect(error: Error): void {
    this.closing = true
    for (const channel of this.channels) channel.disconnect(error)
    this.inlets.clear()
    this.unpaired.clear()
    this.unpairedNames.clear()
  }
}
