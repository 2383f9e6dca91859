import { hasCode, MuxError, within } from '../../errors.js'
import { INITIAL_CREDIT, type Key, type OpenPacket, type Route } from '../../wire/packet.js'
import type { Channel } from '../channel.js'
import type { Context } from '../context.js'
import { checkName, startOf } from '../names.js'
import { abortPacket } from '../reasons.js'

const MIRRORED = {
  duplex: 'duplex',
  attached: 'duplex',
  readable: 'writable',
  writable: 'readable',
} as const

/** An open from the peer, and where it came from. */
interface Offer {
  readonly source: string
  readonly key: Key
  readonly packet: OpenPacket
}

type Extras = Pick<OpenPacket, 'kind' | 'meta' | 'reply' | 'to'>

export function openPacket({ settings }: Context, route: Route, extras: Extras = {}): OpenPacket {
  const { name, objectMode } = route
  const { kind, meta, reply, to } = extras
  const window = settings.linked ? settings.window : undefined
  return { type: 'open', name, kind, objectMode, meta, window, reply, to }
}

/** Takes the peer's opens: pairs each with its twin here, makes that twin, or refuses. */
export class Pairing {
  private readonly context: Context

  constructor(context: Context) {
    this.context = context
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

  private replyPacket(route: Route, { source, key, packet }: Offer): OpenPacket {
    const { linked } = this.context.settings
    const fromLink = packet.window !== undefined
    if (!linked && !fromLink && route.name !== undefined) return openPacket(this.context, route)
    return openPacket(this.context, route, { reply: key, to: fromLink ? undefined : source })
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
    const hasSpoken = channel.outbox.count > 0 || channel.outbox.state !== 'open'
    if (hasSpoken) channel.release()
  }

  /** The peer has opened a substream that is new to us. */
  private admit(offer: Offer): void {
    const { registry, attachments, reception, decoder, decoded } = this.context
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
    const arrival = attachments.takeArrival()
    const direction = MIRRORED[kind]
    const channel = registry.create({ name, meta, direction, options: { objectMode } })
    channel.isPeers = true
    if (sealed) channel.inbox.pin(sealed.size + decoder.footprint)
    // Our reply then shares a write with the application's first reaction.
    this.context.scheduler.awaitDelivery()
    this.pair(channel, offer, true)
    reception.welcome(channel, arrival)
    decoded.enforce()
  }

  private refuse(offer: Offer, problem: MuxError): void {
    const { registry, scheduler, settings, host } = this.context
    const { window, kind } = offer.packet
    const name = offer.packet.name && startOf(offer.packet.name, 64)
    const label = name === undefined ? 'a stream' : `substream ${JSON.stringify(name)}`
    const error = within(`the peer refused ${label}`, problem)
    error.stack = undefined
    this.ignore(offer)
    if (kind !== 'attached') host.warn(within(`refused ${label}`, problem))
    if (!settings.linked && window === undefined) return
    const route = { id: registry.newId(), name, objectMode: false }
    scheduler.control(route, this.replyPacket(route, offer))
    scheduler.control(route, abortPacket(this.context, error))
  }

  /** A sender without credit repeats its open, so it has to be remembered until it ends. */
  private ignore({ source, key, packet }: Offer): void {
    const { registry, settings } = this.context
    const stops = settings.linked && packet.window !== undefined
    if (!stops && registry.hasRoomForInlet) registry.addInlet(source, key, false)
  }
}
