import { within, type MuxError } from '../../errors.js'
import { Head, type Key, type Kind, type Sealed } from '../../wire/packet.js'
import type { Departure, Sealer } from '../attachments/sealer.js'
import type { Channel, ChannelInit } from '../channel.js'
import type { Host } from '../host.js'
import { checkName } from '../names.js'
import type { Registry } from '../registry.js'
import type { Loads } from '../sending/loads.js'
import type { Direction, StreamOptions } from '../stream.js'
import type { Reception } from './reception.js'
import { openPacket, type OpeningRules } from './rules.js'

interface OpenerNeeds {
  readonly topology: OpeningRules
  readonly registry: Registry
  readonly reception: Reception
  readonly sealer: Pick<Sealer, 'seal' | 'takeDeparture'>
  readonly loads: Loads
  readonly host: Pick<Host, 'opened'>
}

/** Makes the channels that the application, or a message, asks for. */
export class Opener {
  private readonly mux: OpenerNeeds

  constructor(mux: OpenerNeeds) {
    this.mux = mux
  }

  /** Gets the substream of this name, or opens it. */
  named(name: string, options: StreamOptions): Channel {
    const { registry, reception, topology, host } = this.mux
    checkName(name, 'a substream name')
    const older = registry.named.get(name)
    const existing = registry.unclaimed.first(name) ?? (older?.finished ? undefined : older)
    if (existing) {
      existing.stream.configure(options)
      if (existing.life.isWaiting) reception.claim(existing)
      return existing
    }
    const channel = this.local({ name, options }, 'duplex')
    if (channel.life.failure) return channel
    topology.named(channel, older)
    channel.announce()
    host.opened(channel.stream)
    return channel
  }

  anonymous(meta: unknown, direction: Direction, options: StreamOptions): Channel {
    const { sealer, loads } = this.mux
    const sealed = meta === undefined ? undefined : sealer.seal([Head.data, meta])
    const departure = sealer.takeDeparture()
    const channel = this.local({ meta, direction, options }, direction, sealed)
    if (sealed?.loading && !channel.life.failure) {
      channel.life.moveOpening('hold')
      loads.after(channel, sealed.loading, (error) => this.metaLoaded(channel, departure, error))
      return channel
    }
    channel.announce()
    if (channel.life.failure) departure?.discard()
    else departure?.deliver()
    return channel
  }

  /** A channel that stays silent until a message has carried it to the peer. */
  attached(init: ChannelInit): Channel {
    const channel = this.local(init, 'attached')
    if (!channel.life.failure) channel.life.moveOpening('reserve')
    return channel
  }

  /** The twin of a channel that has arrived in a message. Its open follows the message. */
  arrived(source: string, key: Key, direction: Direction, options: StreamOptions): Channel {
    const { registry, topology } = this.mux
    const refusal = registry.refusal()
    if (refusal) return this.refused({ direction, options }, refusal)
    const confirms = topology.confirmsWrites && direction === 'writable'
    const channel = registry.create({ direction, options, confirms, isPeers: true })
    channel.open = openPacket(topology, channel)
    // Until its open has come, the peer is taken to be like us.
    const credited = topology.isCredited(topology)
    registry.addInlet(source, key, credited, channel).objectMode = channel.objectMode
    channel.life.moveOpening('hold')
    return channel
  }

  private local(init: ChannelInit, kind: Kind, meta?: Sealed): Channel {
    const { registry, topology } = this.mux
    const refusal = registry.refusal()
    if (refusal) return this.refused(init, refusal)
    const channel = registry.create(init)
    channel.open = openPacket(topology, channel, { kind, meta })
    registry.awaitPeer(channel)
    channel.inbox.start()
    channel.stream.configure(init.options)
    return channel
  }

  /** The open has waited for the Blobs in its meta. */
  private metaLoaded(channel: Channel, departure: Departure | undefined, error?: Error): void {
    // If it is no longer held, it has been destroyed, or the mux has ended.
    const goes = channel.life.isHeld && !error
    if (goes) channel.release()
    else if (error) channel.cancel(error)
    if (goes) departure?.deliver()
    else departure?.discard()
  }

  /** A peer can bring a refusal about, so it fails the stream instead of being thrown. */
  private refused(init: ChannelInit, refusal: MuxError): Channel {
    const channel = this.mux.registry.createUnlisted(init)
    const failure = within(channel.label, refusal)
    channel.life.moveFlow('abort', failure)
    channel.stream.destroy(failure)
    return channel
  }
}
