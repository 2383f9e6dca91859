import { hasCode, MuxError, within } from '../errors.js'
import type { SubstreamOptions } from '../types/substream.js'
import { Head, INITIAL_CREDIT } from '../wire/packet.js'
import type { Key, Kind, OpenPacket, Route } from '../wire/packet.js'
import type { Parcel } from './attachments.js'
import { Channel, type ChannelInit } from './channel.js'
import type { Context } from './context.js'
import { afterMicrotasks } from './defer.js'
import { checkName } from './names.js'
import { abortPacket } from './reasons.js'
import type { Substream } from './substream.js'

export type Interceptor = (substream: Substream) => void

const MIRRORED = {
  duplex: 'duplex',
  attached: 'duplex',
  readable: 'writable',
  writable: 'readable',
} as const

/** An open from the peer, and where it came from. */
export interface Offer {
  readonly source: string
  readonly key: Key
  readonly packet: OpenPacket
}

/** Opens substreams, from either side, and pairs each with its twin. */
export class Opener {
  private readonly context: Context
  private readonly interceptors = new Map<string | undefined, Interceptor>()

  constructor(context: Context) {
    this.context = context
  }

  /** Gets the substream of this name, or opens it. */
  named(name: string, options: SubstreamOptions): Channel {
    const { registry, settings, host } = this.context
    checkName(name, 'a substream name')
    const waiting = registry.unclaimed.first(name)
    const previous = registry.named.get(name)
    const existing = waiting ?? (previous?.finished ? undefined : previous)
    if (existing) {
      existing.stream.configure(options)
      if (existing.inbox.state === 'waiting') this.claim(existing)
      return existing
    }
    const channel = this.local({ name, options }, 'duplex')
    if (channel.failure) return channel
    // A chain's readers know substreams only by name, so the old one has to be out of the way.
    if (previous && !settings.linked && !previous.silent) {
      channel.outbox.held = true
      previous.successor = channel
    }
    channel.announce()
    host.opened(channel.stream)
    return channel
  }

  anonymous(meta: unknown, kind: Exclude<Kind, 'attached'>, options: SubstreamOptions): Channel {
    const { attachments } = this.context
    const sealed = meta === undefined ? undefined : attachments.seal([Head.data, meta])
    const parcel = attachments.takeParcel()
    const channel = this.local({ meta, direction: kind, options }, kind)
    if (channel.opening) channel.opening = { ...channel.opening, meta: sealed }
    channel.announce()
    if (channel.failure) parcel?.discard()
    else parcel?.deliver()
    return channel
  }

  /** A channel that stays silent until a message has carried it to the peer. */
  attached(init: ChannelInit): Channel {
    const channel = this.local(init, 'attached')
    channel.outbox.held = channel.unsent = !channel.failure
    return channel
  }

  /** The twin of a channel that has arrived in a message. Its open follows the message. */
  arrived(source: string, key: Key, init: ChannelInit): Channel {
    const { registry, settings } = this.context
    const refusal = registry.refusal()
    if (refusal) return this.stillborn(init, refusal)
    const channel = registry.create(init)
    channel.opening = this.openPacket(channel)
    const window = settings.linked ? INITIAL_CREDIT : undefined
    registry.addInlet(source, key, window !== undefined, channel).objectMode = channel.objectMode
    channel.outbox.held = true
    channel.confirms = settings.linked && init.direction === 'writable'
    return channel
  }

  intercept(name: string, interceptor: Interceptor): () => void {
    const { interceptors } = this
    checkName(name, 'a substream name')
    if (interceptors.has(name)) {
      throw new MuxError(
        'MUX_NAME_TAKEN',
        `substream ${JSON.stringify(name)} is intercepted already`,
      )
    }
    interceptors.set(name, interceptor)
    const open = this.context.registry.named.get(name)
    if (open && !open.finished) this.divert(open, interceptor)
    return () => {
      if (interceptors.get(name) === interceptor) interceptors.delete(name)
    }
  }

  receive(offer: Offer): void {
    const { registry, settings } = this.context
    const { source, key, packet } = offer
    const known = registry.inlet(source, key)
    if (known) {
      // Otherwise it is a repeat, as in each of a chain's envelopes.
      if (packet.kind === 'attached' && known.channel?.outbox.held) {
        registry.removeInlet(known)
        this.pairAttached(known.channel, offer)
      }
      return
    }
    const isReply = packet.reply !== undefined && (settings.linked || packet.to === settings.id)
    const ours = isReply ? this.repliedTo(packet.reply as Key) : this.crossing(offer)
    if (ours) this.pair(ours, offer, !isReply && ours.opening !== undefined)
    else if (isReply) this.ignore(offer)
    else if (packet.reply === undefined || packet.name !== undefined) this.admit(offer)
  }

  private local(init: ChannelInit, kind: Kind): Channel {
    const { registry } = this.context
    const refusal = registry.refusal()
    if (refusal) return this.stillborn(init, refusal)
    const channel = registry.create(init)
    channel.opening = { ...this.openPacket(channel), kind }
    registry.awaitPeer(channel)
    channel.inbox.start()
    channel.stream.configure(init.options)
    return channel
  }

  /** A peer can bring a refusal about, so it fails the stream instead of being thrown. */
  private stillborn(init: ChannelInit, refusal: MuxError): Channel {
    const channel = new Channel(this.context, this.context.registry.newId(), init)
    channel.failure = within(channel.label, refusal)
    channel.listening = false
    channel.outbox.discard()
    channel.stream.destroy(channel.failure)
    return channel
  }

  private openPacket({ name, objectMode }: Route): OpenPacket {
    const { linked, window } = this.context.settings
    return { type: 'open', name, objectMode, window: linked ? window : undefined }
  }

  private replyPacket(route: Route, { source, key, packet }: Offer): OpenPacket {
    const { linked } = this.context.settings
    const fromLink = packet.window !== undefined
    if (!linked && !fromLink && route.name !== undefined) return this.openPacket(route)
    return { ...this.openPacket(route), reply: key, to: fromLink ? undefined : source }
  }

  private repliedTo(key: Key): Channel | undefined {
    const { registry } = this.context
    const channel = typeof key === 'string' ? registry.named.get(key) : registry.unpaired.get(key)
    return channel && registry.unpaired.has(channel.id) ? channel : undefined
  }

  /** Our own substream of the name that the peer opens, if the two belong together. */
  private crossing({ source, packet: { name, window } }: Offer): Channel | undefined {
    const { registry, settings } = this.context
    if (name === undefined) return undefined
    const unpaired = registry.unpairedNames.first(name)
    if (unpaired || (settings.linked && window !== undefined)) return unpaired
    const channel = registry.named.get(name)
    const hasSender = channel?.inlets.some((inlet) => inlet.source === source)
    return channel?.listening && !hasSender && registry.hasRoomForInlet ? channel : undefined
  }

  private pair(channel: Channel, offer: Offer, reply: boolean): void {
    const { registry, settings } = this.context
    const { objectMode = channel.objectMode, window } = offer.packet
    registry.paired(channel)
    if (!channel.listening && channel.outbox.state === 'closed') return this.ignore(offer)
    const credited = settings.linked && window !== undefined
    registry.addInlet(offer.source, offer.key, credited, channel).objectMode = objectMode
    channel.outbox.grant(credited ? window - INITIAL_CREDIT : Infinity)
    channel.awaited ||= window !== undefined
    if (objectMode) channel.stream.learnObjectMode()
    if (!reply) return
    channel.opening = this.replyPacket(channel, offer)
    // In a chain our half stays unknown until it has something to say.
    if (settings.linked || channel.awaited) channel.announce()
  }

  private pairAttached(channel: Channel, offer: Offer): void {
    channel.outbox.held = false
    const wasDestroyed = !channel.listening && channel.outbox.state === 'closed'
    if (wasDestroyed) channel.opening = this.replyPacket(channel, offer)
    this.pair(channel, offer, true)
    if (wasDestroyed || channel.outbox.count > 0 || channel.outbox.state !== 'open')
      channel.release()
  }

  /** The peer has opened a substream that is new to us. */
  private admit(offer: Offer): void {
    const { registry, attachments } = this.context
    const { name, kind = 'duplex', objectMode, meta: sealed } = offer.packet
    let meta: unknown
    try {
      if (kind === 'attached') throw new MuxError('MUX_CLOSED', 'its message was not delivered')
      if (name !== undefined) checkName(name, 'a substream name')
      const refusal = registry.refusal()
      if (refusal) throw refusal
      if (sealed) meta = attachments.unsealChecked(sealed, offer.source)[1]
    } catch (error) {
      if (!(error instanceof MuxError) || hasCode(error, 'MUX_PROTOCOL')) throw error
      return this.refuse(offer, error)
    }
    const parcel = attachments.takeParcel()
    const direction = MIRRORED[kind]
    const channel = registry.create({ name, meta, direction, options: { objectMode } })
    this.pair(channel, offer, true)
    const interceptor = this.interceptors.get(name)
    if (!interceptor) return this.decide(channel, parcel)
    this.divert(channel, interceptor)
    parcel?.deliver()
  }

  private refuse(offer: Offer, problem: MuxError): void {
    const { registry, scheduler, settings, host } = this.context
    const { name, window, kind } = offer.packet
    const label = name === undefined ? 'a stream' : `substream ${JSON.stringify(name.slice(0, 64))}`
    const error = within(`the peer refused ${label}`, problem)
    error.stack = undefined
    this.ignore(offer)
    if (kind !== 'attached') host.warn(within(`refused ${label}`, problem))
    if (!settings.linked && window === undefined) return
    const route = { id: registry.newId(), name: name?.slice(0, 64), objectMode: false }
    scheduler.control(route, this.replyPacket(route, offer))
    scheduler.control(route, abortPacket(this.context, error))
  }

  /** A sender without credit repeats its open, so it has to be remembered until it ends. */
  private ignore({ source, key, packet }: Offer): void {
    const { registry, settings } = this.context
    const stops = settings.linked && packet.window !== undefined
    if (!stops && registry.hasRoomForInlet) registry.addInlet(source, key, false)
  }

  /** Asks `accept`, while the substream's packets wait. */
  private decide(channel: Channel, parcel: Parcel | undefined): void {
    const { accept } = this.context.settings
    const conclude = (accepted: unknown): void => {
      // The application may have asked for this name itself in the meantime.
      if (channel.inbox.state !== 'waiting') return parcel?.discard()
      if (accepted !== false && this.present(channel)) return parcel?.deliver()
      parcel?.discard()
      const why = accepted === false ? 'accept' : "no 'connection' listener"
      const error = new MuxError('MUX_REFUSED', `the peer refused ${channel.label} (${why})`)
      error.stack = undefined
      channel.reject(error)
      this.context.registry.abandon(channel)
    }
    let verdict: unknown = true
    try {
      if (accept) verdict = accept(channel.name, channel.stream.meta)
    } catch {
      verdict = false
    }
    if (typeof verdict !== 'object' || verdict === null) conclude(verdict)
    else Promise.resolve(verdict).then(conclude, () => conclude(false))
  }

  /** Returns false if nobody can ever be given the substream. */
  private present(channel: Channel): boolean {
    const { host, registry } = this.context
    const isNamed = channel.name !== undefined
    if (host.hears(isNamed ? 'substream' : 'connection')) {
      this.claim(channel)
      return true
    }
    if (!isNamed) return false
    registry.unclaimed.add(channel)
    channel.dispatcher.unclaimed = true
    channel.dispatcher.inboxMoved()
    return true
  }

  private divert(channel: Channel, interceptor: Interceptor): void {
    channel.dispatcher.unclaimed = false
    this.context.registry.unclaimed.delete(channel)
    channel.inbox.start()
    try {
      interceptor(channel.stream)
    } catch (error) {
      this.context.host.listenerError(error)
    }
  }

  private claim(channel: Channel): void {
    const { host, registry } = this.context
    channel.dispatcher.unclaimed = false
    channel.inbox.start()
    // Until delivery starts, the name leads to this substream even if it is finished.
    if (channel.name !== undefined && channel.finished) {
      registry.unclaimed.add(channel)
      afterMicrotasks(() => registry.unclaimed.delete(channel))
    } else {
      registry.unclaimed.delete(channel)
    }
    host.opened(channel.stream)
  }
}
