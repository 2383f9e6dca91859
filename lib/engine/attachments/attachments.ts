import { ignore } from '../../callback.js'
import type { Clock } from '../../clock.js'
import { checkMessageSize, MuxError, protocolError, within } from '../../errors.js'
import { Reads } from '../../values/blobs.js'
import type { Handles } from '../../values/handles.js'
import { isCount } from '../../wire/check-open.js'
import type { Message, Sealed } from '../../wire/packet.js'
import type { Decoder, Encoder, Queue } from '../../wire/wire.js'
import { channelOf, type Channel } from '../channel.js'
import type { Host } from '../host.js'
import type { Opener } from '../opening/opener.js'
import type { Registry } from '../registry.js'
import type { Settings } from '../settings.js'
import { ArrivedStreams, undelivered } from './arrival.js'
import { closeStream, isStream, sidesOf, type ForeignStreams } from './foreign.js'
import { relay } from './relay.js'
import type { Arrival, Departure, Origin, Sealer } from './sealer.js'
import { streamsIn } from './streams-in.js'

interface AttachmentsNeeds {
  readonly settings: Pick<Settings, 'maxMessageSize'>
  readonly clock: Clock
  readonly encoder: Encoder
  readonly decoder: Decoder
  readonly opener: Opener
  readonly registry: Pick<Registry, 'inlet'>
  readonly host: Pick<Host, 'warn'>
}

/** Across all muxes, since a stream can have only one reader. */
const alreadySent = new WeakSet<object>()

const DIRECTIONS = ['duplex', 'readable', 'writable'] as const

/**
 * Seals and unseals messages, with streams among their values. A stream crosses as the handle
 * `[channel, direction, objectMode, allowHalfOpen]`.
 */
export class Attachments implements Sealer, Handles {
  readonly limit = { size: Infinity, name: 'maxMessageSize' }
  readonly reads = new Reads()
  waits = false
  private readonly mux: AttachmentsNeeds
  private readonly foreign: ForeignStreams | undefined
  /** The streams met so far in the message being sealed, and the channel that carries each. */
  private leaving: Map<object, Channel> | undefined
  private origin: Origin | undefined
  /** The same for the message being unsealed. */
  private arriving: Map<object, Channel> | undefined
  private source = ''
  private parent: string | undefined
  private departure: Departure | undefined
  private arrival: Arrival | undefined

  constructor(mux: AttachmentsNeeds, foreign: ForeignStreams | undefined) {
    this.mux = mux
    this.foreign = foreign
  }

  seal(message: Message, origin?: Origin, queue?: Queue): Sealed {
    const largest = origin?.largest ?? this.mux.settings.maxMessageSize
    // A getter or toJSON may send a message of its own.
    const { leaving: outer, origin: outerOrigin } = this
    this.leaving = undefined
    this.origin = origin
    this.limit.size = largest
    try {
      const sealed = this.mux.encoder.seal(message, this, queue)
      // A drop-in's encoder leaves this to us.
      if (sealed.size > largest) checkMessageSize(sealed.size, { maxMessageSize: largest })
      if (this.leaving) this.departure = this.dispatch(this.leaving)
      return sealed
    } catch (error) {
      this.unpack(error as Error)
      this.discardIn(message)
      throw error
    } finally {
      this.leaving = outer
      this.origin = outerOrigin
    }
  }

  sealWithoutStreams(message: Message, terms?: Pick<Handles, 'limit' | 'urgent'>): Sealed {
    const warn = (warning: MuxError): void => this.warn(warning)
    return this.mux.encoder.seal(message, {
      ...terms,
      owns: this.owns,
      split: refuseStream,
      join: ignore,
      warn,
    })
  }

  unseal(sealed: Sealed, source: string, waits: boolean, parent?: string): Message {
    this.parent = parent
    this.waits = waits
    this.source = source
    try {
      const message = this.mux.decoder.unseal(sealed, this)
      if (this.arriving) this.arrival = new ArrivedStreams(this.arriving, this.owns)
      return message
    } catch (error) {
      if (this.arriving) new ArrivedStreams(this.arriving, this.owns).discard()
      throw error
    } finally {
      this.arriving = undefined
    }
  }

  takeDeparture(): Departure | undefined {
    const { departure } = this
    this.departure = undefined
    return departure
  }

  takeArrival(): Arrival | undefined {
    const { arrival } = this
    this.arrival = undefined
    return arrival
  }

  discardIn(value: unknown): void {
    for (const stream of streamsIn(value, this.owns)) {
      if (alreadySent.has(stream)) continue
      const channel = this.unsentChannel(stream)
      if (channel) channel.cancel(undelivered())
      else closeStream(stream, this.foreign)
    }
  }

  abandonIn(value: unknown): void {
    const channels = new Map<object, Channel>()
    for (const stream of streamsIn(value, this.owns)) {
      const channel = channelOf(stream)
      if (channel) channels.set(stream, channel)
    }
    new ArrivedStreams(channels, this.owns).abandon()
  }

  readonly owns = (value: object): boolean => isStream(value, this.foreign)

  warn(warning: MuxError): void {
    const named = this.origin ? within(this.origin.label, warning) : warning
    // Not in the middle of the message, or what a listener sends would come before it.
    this.mux.clock.nextTick(() => this.mux.host.warn(named))
  }

  split(value: object): unknown[] {
    if (this.origin?.refusesStreams) refuseStream()
    const stream = channelOf(value) ? value : (this.foreign?.oneUseOf(value) ?? value)
    const leaving = (this.leaving ??= new Map<object, Channel>())
    if (alreadySent.has(stream) || leaving.has(stream)) {
      throw new MuxError('MUX_UNSUPPORTED_VALUE', 'cannot send a channel or stream twice')
    }
    const own = this.unsentChannel(stream)
    const { direction, objectMode, allowHalfOpen } = sidesOf(stream, this.foreign)
    // The channel writes what the stream lets it read.
    const channel =
      own ??
      this.mux.opener.attached({
        direction: DIRECTIONS[(3 - DIRECTIONS.indexOf(direction)) % 3],
        options: { objectMode, allowHalfOpen: true },
      })
    if (!channel.life.isHeld) throw channel.life.failure ?? undelivered()
    leaving.set(stream, channel)
    return [channel.id, DIRECTIONS.indexOf(direction), objectMode, allowHalfOpen && !own]
  }

  join([key, index, objectMode, allowHalfOpen]: unknown[]): unknown {
    const direction = typeof index === 'number' ? DIRECTIONS.at(index) : undefined
    if (!isCount(key) || !direction || this.mux.registry.inlet(this.source, key)) {
      throw protocolError('a stream in a message has a bad channel or direction')
    }
    const options = { objectMode: objectMode === true, allowHalfOpen: allowHalfOpen === true }
    const channel = this.mux.opener.arrived(this.source, key, direction, options)
    const stream = this.foreign?.present?.(channel.stream, this.parent) ?? channel.stream
    ;(this.arriving ??= new Map<object, Channel>()).set(stream, channel)
    return stream
  }

  /** The channel behind `stream`, if it came from this mux's `channel()`. */
  private unsentChannel(stream: object): Channel | undefined {
    const channel = channelOf(stream)
    return channel?.mux.sealer === this && channel.life.isUnsent ? channel : undefined
  }

  private dispatch(leaving: Map<object, Channel>): Departure {
    for (const [stream, channel] of leaving) {
      alreadySent.add(stream)
      channel.life.moveOpening('enclose')
      if (stream !== channel.stream) this.bridge(stream, channel)
    }
    return {
      deliver: () => leaving.forEach((channel) => channel.release()),
      discard: () => leaving.forEach((channel) => channel.cancel(undelivered())),
    }
  }

  private bridge(stream: object, carrier: Channel): void {
    const channel = channelOf(stream)
    if (!channel) return this.foreign?.bridge(stream, carrier.stream)
    relay(channel, carrier)
    relay(carrier, channel)
  }

  /** Drops the channels made for a message that was then refused. */
  private unpack(error: Error): void {
    for (const [stream, channel] of this.leaving ?? []) {
      if (stream === channel.stream) continue
      channel.stream.on('error', ignore)
      channel.cancel(error)
    }
  }
}

export function refuseStream(): never {
  throw new MuxError('MUX_UNSUPPORTED_VALUE', 'cannot broadcast a stream, or fail with one')
}
