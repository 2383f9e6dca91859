import { checkMessageSize, hasCode, MuxError, within } from '../../errors.js'
import { INITIAL_CREDIT, type Key, type OpenPacket, type Route } from '../../wire/packet.js'
import type { Decoder } from '../../wire/wire.js'
import type { Account } from '../account.js'
import type { Sealer } from '../attachments/sealer.js'
import type { Channel } from '../channel.js'
import type { Host } from '../host.js'
import { checkName, startOf } from '../names.js'
import { abortPacket, type ReasonNeeds } from '../reasons.js'
import type { Registry } from '../registry.js'
import type { Scheduler } from '../sending/scheduler.js'
import type { Reception } from './reception.js'
import { openPacket, type OpeningRules } from './rules.js'

interface PairingNeeds extends ReasonNeeds {
  readonly topology: OpeningRules
  readonly registry: Registry
  readonly reception: Reception
  readonly scheduler: Scheduler
  readonly sealer: Sealer
  readonly decoder: Pick<Decoder, 'footprint'>
  readonly account: Account
  readonly host: Pick<Host, 'warn'>
}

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

/** Takes the peer's opens: pairs each with its twin here, makes that twin, or refuses. */
export class Pairing {
  private readonly mux: PairingNeeds

  constructor(mux: PairingNeeds) {
    this.mux = mux
  }

  receive(offer: Offer): void {
    const { registry, topology } = this.mux
    const { source, key, packet } = offer
    const known = registry.inlet(source, key)
    if (known) {
      // Otherwise it is a repeat, as in each of a chain's envelopes.
      if (packet.kind === 'attached' && known.channel?.life.isHeld) {
        registry.removeInlet(known)
        this.pairAttached(known.channel, offer)
      }
      return
    }
    const isReply = topology.isReply(packet)
    const ours = isReply ? this.repliedTo(packet.reply as Key) : this.crossing(offer)
    if (ours) this.pair(ours, offer, !isReply && ours.open !== undefined)
    else if (isReply) this.ignore(offer)
    else if (packet.reply === undefined || packet.name !== undefined) this.admit(offer)
  }

  private replyPacket(route: Route, { source, key, packet }: Offer): OpenPacket {
    const { topology } = this.mux
    if (route.name !== undefined && !topology.wantsReply(packet)) return openPacket(topology, route)
    const to = packet.window === undefined ? source : undefined
    return openPacket(topology, route, { reply: key, to })
  }

  private repliedTo(key: Key): Channel | undefined {
    const { registry } = this.mux
    const channel = typeof key === 'string' ? registry.named.get(key) : registry.unpaired.get(key)
    return channel && registry.unpaired.has(channel.id) ? channel : undefined
  }

  /** Our own substream of the name that the peer opens, if the two belong together. */
  private crossing({ source, packet }: Offer): Channel | undefined {
    const { registry, topology } = this.mux
    if (packet.name === undefined) return undefined
    const unpaired = registry.unpairedNames.first(packet.name)
    if (unpaired || topology.isCredited(packet)) return unpaired
    const channel = registry.named.get(packet.name)
    const hasSender = channel?.inlets.some((inlet) => inlet.source === source)
    return channel?.life.isListening && !hasSender && registry.hasRoomForInlet ? channel : undefined
  }

  private pair(channel: Channel, offer: Offer, reply: boolean): void {
    const { registry, topology } = this.mux
    const { source, key, packet } = offer
    const { objectMode = channel.objectMode, window = 0 } = packet
    registry.paired(channel)
    if (channel.life.isOver) return this.ignore(offer)
    const credited = topology.isCredited(packet)
    registry.addInlet(source, key, credited, channel).objectMode = objectMode
    channel.outbox.grant(credited ? window - INITIAL_CREDIT : Infinity)
    topology.paired(channel, packet)
    if (objectMode) channel.face.learnObjectMode()
    if (!reply) return
    channel.open = this.replyPacket(channel, offer)
    if (topology.wantsReply(packet)) channel.announce()
  }

  private pairAttached(channel: Channel, offer: Offer): void {
    const { life, outbox } = channel
    life.moveOpening('release')
    if (life.isOver) channel.open = this.replyPacket(channel, offer)
    this.pair(channel, offer, true)
    const hasSpoken = outbox.count > 0 || !life.maySend
    if (hasSpoken) channel.release()
  }

  /** The peer has opened a substream that is new to us. */
  private admit(offer: Offer): void {
    const { registry, sealer, reception, scheduler, decoder, account, settings } = this.mux
    const { name, kind = 'duplex', objectMode, meta: sealed } = offer.packet
    let meta: unknown
    try {
      if (kind === 'attached') throw new MuxError('MUX_CLOSED', 'its message was not delivered')
      if (name !== undefined) checkName(name, 'a substream name')
      const refusal = registry.refusal()
      if (refusal) throw refusal
      if (sealed) checkMessageSize(sealed.size, settings)
      if (sealed) meta = sealer.unseal(sealed, offer.source, true)[1]
    } catch (error) {
      if (!(error instanceof MuxError) || hasCode(error, 'MUX_PROTOCOL')) throw error
      return this.refuse(offer, error)
    }
    const arrival = sealer.takeArrival()
    const direction = MIRRORED[kind]
    const channel = registry.create({
      name,
      meta,
      direction,
      options: { objectMode },
      isPeers: true,
    })
    if (sealed) channel.inbox.pin(sealed.size + decoder.footprint)
    // Our reply then shares a write with the application's first reaction.
    scheduler.awaitDelivery()
    this.pair(channel, offer, true)
    reception.welcome(channel, arrival)
    account.enforceIncoming()
  }

  private refuse(offer: Offer, problem: MuxError): void {
    const { registry, scheduler, topology, host } = this.mux
    const name = offer.packet.name && startOf(offer.packet.name, 64)
    const label = name === undefined ? 'a stream' : `substream ${JSON.stringify(name)}`
    const error = within(`the peer refused ${label}`, problem)
    error.stack = undefined
    this.ignore(offer)
    if (offer.packet.kind !== 'attached') host.warn(within(`refused ${label}`, problem))
    if (!topology.wantsReply(offer.packet)) return
    const route = { id: registry.newId(), name, objectMode: false }
    scheduler.control(route, this.replyPacket(route, offer))
    scheduler.control(route, abortPacket(this.mux, error))
  }

  /** A sender without credit repeats its open, so it has to be remembered until it ends. */
  private ignore({ source, key, packet }: Offer): void {
    const { registry, topology } = this.mux
    if (!topology.isCredited(packet) && registry.hasRoomForInlet)
      registry.addInlet(source, key, false)
  }
}
