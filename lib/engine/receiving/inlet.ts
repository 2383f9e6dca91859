import { checkMessageSize, hasCode, protocolError, toError, within } from '../../errors.js'
import { Footprint } from '../../values/footprint.js'
import { compact } from '../../values/own-bytes.js'
import { Collector } from '../../wire/bytes.js'
import { describeMessage } from '../../wire/describe.js'
import { Head, INITIAL_CREDIT, PACKET_COST } from '../../wire/packet.js'
import type { BytesPacket, FragmentPacket, Key, Lane, Packet, Sealed } from '../../wire/packet.js'
import type { Channel } from '../channel.js'
import type { Context } from '../context.js'
import { Item } from './inbox.js'
import { checkArguments, checkName } from '../names.js'

/** One sender's half of a substream, as its receiver sees it. A chain can have several. */
export class Inlet {
  readonly source: string
  readonly key: Key
  /** The sender keeps to our window. Otherwise only stopping the whole input can slow it. */
  readonly credited: boolean
  /** Undefined once the substream is gone, while the sender may still go on. */
  channel: Channel | undefined
  ended = false
  /** It has sent more than its open. */
  spoken = false
  /** The sender's Buffers are messages, not stretches of a byte stream. */
  objectMode = false
  private readonly context: Context
  /** The credit that the sender has spent and not got back. */
  private owed = 0
  private partial: Partial<Record<Lane, Collector>> | undefined

  constructor(context: Context, source: string, key: Key, credited: boolean) {
    this.context = context
    this.source = source
    this.key = key
    this.credited = credited
  }

  /** The bytes set aside for messages that are arriving in fragments. */
  get reserved(): number {
    return reservedBy(this.partial?.messages) + reservedBy(this.partial?.answers)
  }

  receive(packet: Packet, channel: Channel): void {
    try {
      if (packet.type === 'credit') channel.outbox.grant(packet.amount)
      else if (packet.type === 'abort')
        channel.peerAborted(this.unsealReason(packet.reason, channel))
      else if (!this.ended || isAnswer(packet)) this.receiveContent(packet, channel)
    } catch (error) {
      // The packet's end is still known, so only its substream has to fail.
      if (!hasCode(error, 'MUX_LIMIT') && !hasCode(error, 'MUX_UNSUPPORTED_VALUE')) throw error
      channel.reject(within(channel.label, error))
    }
    channel.inbox.deliver()
    this.context.incoming.enforce()
    this.context.decoded.enforce()
  }

  /** Gives back the credit for all that is not among the `unconsumed` bytes. */
  repay(channel: Channel, unconsumed: number): void {
    if (!this.credited || this.ended) return
    const { window } = this.context.settings
    const amount = this.owed - unconsumed
    // In large steps, but before the sender runs dry.
    if (amount < Math.max((window - unconsumed) / 4, window / 16)) return
    this.owed -= amount
    this.context.scheduler.control(channel, { type: 'credit', amount })
  }

  dropPartial(): void {
    this.context.incoming.used -= this.reserved
    this.partial = undefined
  }

  private receiveContent(packet: Packet, channel: Channel): void {
    if (packet.type === 'end') return this.end(channel)
    this.spoken = true
    if (packet.type === 'bytes') return this.receiveBytes(packet, channel)
    if (packet.type === 'fragment') return this.receiveFragment(packet, channel)
    if (packet.type !== 'messages' && packet.type !== 'answers') return
    for (const run of packet.messages) this.receiveRun(run, packet.type, channel)
  }

  private receiveRun(run: Sealed, lane: Lane, channel: Channel): void {
    const isCharged = lane === 'messages' && this.credited
    let cost = (run.rest ?? run.size) + PACKET_COST
    if (isCharged) this.charge(cost, channel)
    for (;;) {
      this.receiveMessage(run, lane, channel)
      if (!run.moveOn?.()) return
      // A packet's messages together could take many times the budget.
      this.context.decoded.enforce()
      if (!isCharged) continue
      // How many messages a packet holds shows only as they are read.
      this.owed += PACKET_COST
      if ((cost += PACKET_COST) > MAX_PACKET_COST) throw this.overdrawn(this.owed, channel)
    }
  }

  private end(channel: Channel): void {
    if (this.reserved > 0) throw protocolError(`${channel.label} ends inside a message`)
    this.ended = true
    channel.peerEnded(this)
  }

  private receiveBytes({ bytes, continued }: BytesPacket, channel: Channel): void {
    if (continued) this.owed += bytes.length
    else this.charge(bytes.length + PACKET_COST, channel)
    if (this.objectMode) checkMessageSize(bytes.length, this.context.settings)
    this.acceptBytes(bytes, channel)
  }

  private receiveFragment({ of, total, bytes }: FragmentPacket, channel: Channel): void {
    const lane = of === 'answers' ? of : 'messages'
    if (lane === 'messages') this.charge(bytes.length + PACKET_COST, channel)
    if (!channel.wants(lane)) return
    const partial = (this.partial ??= {})
    if (total > 0) {
      if (partial[lane]) throw protocolError(`${channel.label} starts a message inside another`)
      checkMessageSize(total, this.context.settings)
      partial[lane] = new Collector(total, total <= LARGEST_RESERVED)
      this.context.incoming.used += total
    }
    const collector = partial[lane]
    // A reader that joins a chain late can come in after the start of a message.
    if (!collector && !this.credited) return
    if (!collector || bytes.length === 0 || bytes.length > collector.missing) {
      throw protocolError(`${channel.label} has a fragment that does not fit its message`)
    }
    collector.add(bytes)
    if (collector.missing > 0) return
    partial[lane] = undefined
    this.context.incoming.used -= collector.length
    if (of === 'bytes') this.acceptBytes(collector.bytes, channel)
    else this.receiveMessage(this.context.decoder.join(collector.bytes), lane, channel)
  }

  private acceptBytes(bytes: Uint8Array, channel: Channel): void {
    if (!channel.listening) return
    // They are a view of the chunk that they came in, which they keep alive.
    if (channel.inbox.behind || !channel.stream.readableFlowing) bytes = compact(bytes)
    else if (bytes.length >= LEAST_VIEW) bytes = compact(bytes, MOST_KEPT_ALIVE)
    bytes = this.context.settings.asBytes(bytes)
    this.trace([Head.data, bytes], bytes.length, channel)
    channel.accept(new Item([Head.data, bytes], bytes.length + PACKET_COST, BYTES_FOOTPRINT))
  }

  private receiveMessage(sealed: Sealed, lane: Lane, channel: Channel): void {
    const { attachments, decoder, settings } = this.context
    // Both ends have failed at once, so what ours has queued will get no more credit.
    if (!channel.listening && decoder.isFailure(sealed)) return channel.peerAborted(undefined)
    if (!channel.wants(lane)) return
    const { maxMessageSize, wire } = settings
    const isLarge = (sealed.rest ?? Infinity) > maxMessageSize && sealed.size > maxMessageSize
    // Text on a byte substream is a write like any other, and writes have no limit.
    const mayBeText = isLarge && !this.objectMode && sealed.size <= wire.longestText * 8
    if (isLarge && !mayBeText) checkMessageSize(sealed.size, settings)
    const message = attachments.unseal(sealed, this.source, channel.inbox.behind)
    const arrival = attachments.takeArrival()
    const { footprint } = decoder
    const head = message[0]
    try {
      if (mayBeText && head !== Head.data) checkMessageSize(sealed.size, settings)
      if (typeof head === 'string') checkName(head, 'an event name')
      checkArguments(message)
    } catch (error) {
      arrival?.discard()
      throw error
    }
    this.trace(message, sealed.size, channel)
    const item = new Item(message, sealed.size + PACKET_COST, footprint, arrival)
    if (channel.failure) channel.turnAway(item)
    else if (lane === 'answers') channel.answered(item)
    else channel.accept(item)
  }

  private unsealReason(sealed: Sealed | undefined, channel: Channel): Error | undefined {
    if (!sealed) return undefined
    const { decoder } = this.context
    const reason = toError(decoder.unseal(sealed)[1])
    channel.inbox.pin(sealed.size + decoder.footprint)
    return reason
  }

  /** A sender may start a packet while it has any credit at all. */
  private charge(cost: number, channel: Channel): void {
    if (!this.credited) return
    if (this.owed >= this.allowed || cost > MAX_PACKET_COST) {
      throw this.overdrawn(this.owed + cost, channel)
    }
    this.owed += cost
  }

  private get allowed(): number {
    return Math.max(this.context.settings.window, INITIAL_CREDIT)
  }

  private overdrawn(owed: number, channel: Channel): Error {
    const used = `${owed} bytes against a window of ${this.allowed}`
    return protocolError(`the peer ignores credit on ${channel.label}, with ${used}`)
  }

  private trace(message: unknown[], size: number, channel: Channel): void {
    const { host } = this.context
    if (host.tracing()) host.trace('in', describeMessage(channel, message, size))
  }
}

/** With the limits off, a declared length alone must still not allocate more than this. */
const LARGEST_RESERVED = 16 * 1024 * 1024

/** Bytes that go straight to a reader may keep this many times their size, or Node's pool. */
const MOST_KEPT_ALIVE = 16
const LEAST_VIEW = 4096

const BYTES_FOOTPRINT = Footprint.message + Footprint.bytes

/** Twice what a sender may put in one packet. */
const MAX_PACKET_COST = 2 * INITIAL_CREDIT

function isAnswer(packet: Packet): boolean {
  return packet.type === 'answers' || (packet.type === 'fragment' && packet.of === 'answers')
}

function reservedBy(collector: Collector | undefined): number {
  return collector ? collector.length + collector.missing : 0
}
