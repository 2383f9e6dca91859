import { nextTick } from '#platform'
import { checkMessageSize, MuxError, protocolError, within } from '../../errors.js'
import { Reads } from '../../values/blobs.js'
import type { Handles } from '../../values/handles.js'
import { isCount } from '../../wire/check-open.js'
import type { Message, Sealed } from '../../wire/packet.js'
import type { Queue } from '../../wire/wire.js'
import { Arrival, undelivered } from './arrival.js'
import {
  bridge,
  closeStream,
  isIterable,
  isStream,
  sidesOf,
  type AnyStream,
} from '../../streams/bridge.js'
import type { Channel } from '../channel.js'
import type { Context } from '../context.js'
import { isIterator } from '../../streams/iterables.js'
import type { Opener } from '../opening/opener.js'
import { streamsIn } from './streams-in.js'
import { Substream } from '../../streams/substream.js'

/** The streams inside a message of ours. */
export interface Parcel {
  /** The message has gone out. */
  deliver(): void
  discard(): void
}

/** Across all muxes, since a stream can have only one reader. */
const alreadySent = new WeakSet<object>()

const DIRECTIONS = ['duplex', 'readable', 'writable'] as const

/**
 * Seals and unseals messages, with streams among their values. A stream crosses as the handle
 * `[channel, direction, objectMode, allowHalfOpen]`.
 */
export class Attachments implements Handles {
  readonly limit = { size: Infinity, name: 'maxMessageSize' }
  readonly reads = new Reads()
  waits = false
  private readonly context: Context
  private readonly opener: Opener
  /** The streams met so far in the message being sealed, and the channel that carries each. */
  private leaving: Map<AnyStream, Channel> | undefined
  private sender: Channel | undefined
  private arriving: Channel[] | undefined
  private source = ''
  private parcel: Parcel | undefined
  private arrival: Arrival | undefined

  constructor(context: Context, opener: Opener) {
    this.context = context
    this.opener = opener
  }

  /** Call `takeParcel` next. If the message is refused, the streams in it are closed. */
  seal(message: Message, sender?: Channel, queue?: Queue): Sealed {
    const largest = sender?.largest ?? this.context.settings.maxMessageSize
    // A getter or toJSON may send a message of its own.
    const { leaving: outer, sender: outerSender } = this
    this.leaving = undefined
    this.sender = sender
    this.limit.size = largest
    try {
      const sealed = this.context.encoder.seal(message, this, queue)
      // A drop-in's encoder leaves this to us.
      if (sealed.size > largest) checkMessageSize(sealed.size, { maxMessageSize: largest })
      if (this.leaving) this.parcel = this.dispatch(this.leaving)
      return sealed
    } catch (error) {
      this.unpack(error as Error)
      this.discardIn(message)
      throw error
    } finally {
      this.leaving = outer
      this.sender = outerSender
    }
  }

  /** Any mux with the same wire and limits can send the result, if it is not too large. */
  sealWithoutStreams(message: Message, terms?: Pick<Handles, 'limit' | 'urgent'>): Sealed {
    const warn = (warning: MuxError): void => this.warn(warning)
    return this.context.encoder.seal(message, { ...NO_STREAMS, ...terms, warn })
  }

  /** Call `takeArrival` next. `waits` says that the application will not get it at once. */
  unseal(sealed: Sealed, source: string, waits: boolean): Message {
    this.waits = waits
    this.source = source
    try {
      const message = this.context.decoder.unseal(sealed, this)
      if (this.arriving) this.arrival = new Arrival(this.arriving)
      return message
    } catch (error) {
      if (this.arriving) new Arrival(this.arriving).discard()
      throw error
    } finally {
      this.arriving = undefined
    }
  }

  unsealChecked(sealed: Sealed, source: string): Message {
    checkMessageSize(sealed.size, this.context.settings)
    return this.unseal(sealed, source, true)
  }

  /** The streams in the message that was just sealed. */
  takeParcel(): Parcel | undefined {
    const { parcel } = this
    this.parcel = undefined
    return parcel
  }

  /** The streams in the message that was just unsealed. */
  takeArrival(): Arrival | undefined {
    const { arrival } = this
    this.arrival = undefined
    return arrival
  }

  /** Closes the streams in a value that will not be sent. */
  discardIn(value: unknown): void {
    for (const stream of streamsIn(value)) {
      if (alreadySent.has(stream)) continue
      const channel = this.unsentChannel(stream)
      if (channel) channel.strand(undelivered())
      else closeStream(stream)
    }
  }

  /** Closes the untouched substreams in a value from the peer, whose listeners have failed. */
  abandonIn(value: unknown): void {
    new Arrival(streamsIn(value).flatMap((stream) => Substream.channelOf(stream) ?? [])).abandon()
  }

  owns(value: object): boolean {
    return isStream(value)
  }

  warn(warning: MuxError): void {
    const named = this.sender ? within(this.sender.label, warning) : warning
    // Not in the middle of the message, or what a listener sends would come before it.
    nextTick(() => this.context.host.warn(named))
  }

  split(value: object): unknown[] {
    const stream = isReusable(value) ? oneUseOf(value) : (value as AnyStream)
    const leaving = (this.leaving ??= new Map<AnyStream, Channel>())
    if (alreadySent.has(stream) || leaving.has(stream)) {
      throw new MuxError('MUX_UNSUPPORTED_VALUE', 'cannot send a channel or stream twice')
    }
    const own = this.unsentChannel(stream)
    const { direction, objectMode, allowHalfOpen } = sidesOf(stream)
    // The channel writes what the stream lets it read.
    const channel =
      own ??
      this.opener.attached({
        direction: DIRECTIONS[(3 - DIRECTIONS.indexOf(direction)) % 3],
        options: { objectMode, allowHalfOpen: true },
      })
    if (!channel.outbox.held) throw channel.failure ?? undelivered()
    leaving.set(stream, channel)
    return [channel.id, DIRECTIONS.indexOf(direction), objectMode, allowHalfOpen && !own]
  }

  join([key, index, objectMode, allowHalfOpen]: unknown[]): unknown {
    const direction = typeof index === 'number' ? DIRECTIONS.at(index) : undefined
    if (!isCount(key) || !direction || this.context.registry.inlet(this.source, key)) {
      throw protocolError('a stream in a message has a bad channel or direction')
    }
    const options = { objectMode: objectMode === true, allowHalfOpen: allowHalfOpen === true }
    const channel = this.opener.arrived(this.source, key, { direction, options })
    ;(this.arriving ??= []).push(channel)
    return channel.stream
  }

  /** The channel behind `stream`, if it came from this mux's `channel()`. */
  private unsentChannel(stream: AnyStream): Channel | undefined {
    const channel = Substream.channelOf(stream)
    return channel?.context === this.context && channel.unsent ? channel : undefined
  }

  private dispatch(leaving: Map<AnyStream, Channel>): Parcel {
    for (const [stream, channel] of leaving) {
      alreadySent.add(stream)
      channel.unsent = false
      if (stream !== channel.stream) bridge(stream, channel.stream)
    }
    return {
      deliver: () => leaving.forEach((channel) => channel.release()),
      discard: () => leaving.forEach((channel) => channel.strand(undelivered())),
    }
  }

  /** Drops the channels made for a message that was then refused. */
  private unpack(error: Error): void {
    for (const [stream, channel] of this.leaving ?? []) {
      if (stream === channel.stream) continue
      channel.stream.on('error', () => {})
      channel.strand(error)
    }
  }
}

/** An iterable that starts afresh for each reader can be sent any number of times. */
function isReusable(value: object): value is AsyncIterable<unknown> {
  return isIterable(value) && !isIterator(value)
}

function oneUseOf(iterable: AsyncIterable<unknown>): AsyncIterable<unknown> {
  return { [Symbol.asyncIterator]: () => iterable[Symbol.asyncIterator]() }
}

const NO_STREAMS: Handles = {
  owns: isStream,
  split() {
    throw new MuxError('MUX_UNSUPPORTED_VALUE', 'cannot broadcast a stream, or fail with one')
  },
  join: () => undefined,
}
