import { within, type MuxError } from '../../errors.js'
import type { SubstreamOptions } from '../../types/substream.js'
import { Head, type Key, type Kind, type Sealed } from '../../wire/packet.js'
import type { Parcel } from '../attachments/attachments.js'
import { Channel, type ChannelInit } from '../channel.js'
import type { Context } from '../context.js'
import { checkName } from '../names.js'
import { openPacket } from './pairing.js'

/** Makes the channels that the application, or a message, asks for. */
export class Opener {
  private readonly context: Context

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
      if (existing.inbox.state === 'waiting') this.context.reception.claim(existing)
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
    const { attachments, loads } = this.context
    const sealed = meta === undefined ? undefined : attachments.seal([Head.data, meta])
    const parcel = attachments.takeParcel()
    const channel = this.local({ meta, direction: kind, options }, kind, sealed)
    if (sealed?.loading && !channel.failure) {
      channel.outbox.held = true
      loads.after(channel, sealed.loading, (error) => this.metaLoaded(channel, parcel, error))
      return channel
    }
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
    channel.opening = openPacket(this.context, channel)
    registry.addInlet(source, key, settings.linked, channel).objectMode = channel.objectMode
    channel.outbox.held = channel.isPeers = true
    channel.confirms = settings.linked && init.direction === 'writable'
    return channel
  }

  private local(init: ChannelInit, kind: Kind, meta?: Sealed): Channel {
    const { registry } = this.context
    const refusal = registry.refusal()
    if (refusal) return this.stillborn(init, refusal)
    const channel = registry.create(init)
    channel.opening = openPacket(this.context, channel, { kind, meta })
    registry.awaitPeer(channel)
    channel.inbox.start()
    channel.stream.configure(init.options)
    return channel
  }

  /** The open has waited for the Blobs in its meta. */
  private metaLoaded(channel: Channel, parcel: Parcel | undefined, error: Error | undefined): void {
    // If it is no longer held, it has been destroyed, or the mux has ended.
    const goes = channel.outbox.held && !error
    if (goes) channel.release()
    else if (error) channel.strand(error)
    if (goes) parcel?.deliver()
    else parcel?.discard()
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
}
