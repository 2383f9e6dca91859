import { checkMessageSize, hasCode, protocolError, toError, within } from '../../errors.js'
import { Footprint } from '../../values/footprint.js'
import { compact } from '../../values/own-bytes.js'
import { Collector } from '../../wire/bytes.js'
import { describeMessage } from '../../wire/describe.js'
import { Head, INITIAL_CREDIT, PACKET_COST } from '../../wire/packet.js'
import type { BytesPacket, FragmentPacket, Key, Lane, Packet } from '../../wire/packet.js'
import type { Route, Sealed } from '../../wire/packet.js'
import type { Decoder } from '../../wire/wire.js'
import type { Account } from '../account.js'
import type { Sealer } from '../attachments/sealer.js'
import type { Face } from '../face.js'
import type { Tracer } from '../host.js'
import type { Lifecycle } from '../lifecycle.js'
import { checkArguments, checkName } from '../names.js'
import type { Scheduler } from '../sending/scheduler.js'
import type { Settings } from '../settings.js'
import type { Inbox } from './inbox.js'
import { Item } from './item.js'
import type { Grantee } from './round-trip.js'
import { Window } from './window.js'
import type { Windows } from './windows.js'

export interface InletNeeds {
  readonly settings: Pick<Settings, 'maxMessageSize' | 'wire' | 'asBytes'>
  readonly decoder: Decoder
  readonly sealer: Pick<Sealer, 'unseal' | 'takeArrival'>
  readonly scheduler: Pick<Scheduler, 'control'>
  readonly account: Account
  readonly windows: Windows
  readonly host: Tracer
}

/** A channel, to its inlets. */
export interface InletOwner extends Route {
  readonly label: string
  readonly life: Lifecycle
  readonly inbox: Inbox
  readonly face: Pick<Face, 'reader'>
  readonly outbox: Grantee
  wants(lane: Lane): boolean
  receive(item: Item, lane: Lane): void
  peerEnded(inlet: Inlet<this>): void
  peerAborted(reason: Error | undefined): void
  reject(error: Error): void
}

/** One sender's half of a substream, as its receiver sees it. A chain can have several. */
export class Inlet<Owner extends InletOwner> {
  readonly source: string
  readonly key: Key
  /** The sender keeps to our window. Otherwise only stopping the whole input can slow it. */
  readonly credited: boolean
  /** Undefined once the substream is gone, while the sender may still go on. */
  channel: Owner | undefined
  ended = false
  /** It has sent more than its open. */
  spoken = false
  /** The sender's Buffers are messages, not stretches of a byte stream. */
  objectMode = false
  private readonly mux: InletNeeds
  private readonly window: Window
  private partial: Partial<Record<Lane, Collector>> | undefined

  constructor(mux: InletNeeds, source: string, key: Key, credited: boolean) {
    this.mux = mux
    this.source = source
    this.key = key
    this.credited = credited
    this.window = new Window(mux.windows)
  }

  /** The bytes set aside for messages that are arriving in fragments. */
  get reserved(): number {
    return reservedBy(this.partial?.messages) + reservedBy(this.partial?.answers)
  }

  receive(packet: Packet, channel: Owner): void {
    try {
      if (packet.type === 'credit') this.mux.windows.roundTrip.pass(channel.outbox, packet.amount)
      else if (packet.type === 'abort')
        channel.peerAborted(this.unsealReason(packet.reason, channel))
      else if (!this.ended || isAnswer(packet)) this.receiveContent(packet, channel)
    } catch (error) {
      // The packet's end is still known, so only its substream has to fail.
      if (!hasCode(error, 'MUX_LIMIT') && !hasCode(error, 'MUX_UNSUPPORTED_VALUE')) throw error
      channel.reject(within(channel.label, error))
    }
    channel.inbox.deliver()
    this.mux.account.enforceIncoming()
  }

  repay(unconsumed: number): void {
    if (this.credited && !this.ended) this.window.repay(this, unconsumed)
  }

  /** Sends credit to the sender. */
  grant(amount: number): void {
    if (this.channel) this.mux.scheduler.control(this.channel, { type: 'credit', amount })
  }

  /** It is out of the tables, so nothing may wait to be granted through it. */
  detach(): void {
    const { roundTrip } = this.mux.windows
    this.letGo()
    roundTrip.forget(this)
    if (this.channel) roundTrip.forget(this.channel.outbox)
  }

  /** Nothing more will be kept of what arrives. */
  letGo(): void {
    this.window.close()
    this.mux.account.incoming.used -= this.reserved
    this.partial = undefined
  }

  private receiveContent(packet: Packet, channel: Owner): void {
    if (packet.type === 'end') return this.end(channel)
    this.spoken = true
    if (packet.type === 'bytes') return this.receiveBytes(packet, channel)
    if (packet.type === 'fragment') return this.receiveFragment(packet, channel)
    if (packet.type !== 'messages' && packet.type !== 'answers') return
    for (const run of packet.messages) this.receiveRun(run, packet.type, channel)
  }

  private receiveRun(run: Sealed, lane: Lane, channel: Owner): void {
    const isCharged = lane === 'messages' && this.credited
    let cost = (run.rest ?? run.size) + PACKET_COST
    if (isCharged) this.charge(cost, channel)
    for (;;) {
      this.receiveMessage(run, lane, channel)
      if (!run.moveOn?.()) return
      // A packet's messages together could take many times the budget.
      this.mux.account.enforceIncoming()
      if (!isCharged) continue
      // How many messages a packet holds shows only as they are read.
      this.window.owed += PACKET_COST
      if ((cost += PACKET_COST) > MAX_PACKET_COST) throw this.overdrawn(channel)
    }
  }

  private end(channel: Owner): void {
    if (this.reserved > 0) throw protocolError(`${channel.label} ends inside a message`)
    this.ended = true
    channel.peerEnded(this)
  }

  private receiveBytes({ bytes, continued }: BytesPacket, channel: Owner): void {
    if (continued) this.window.owed += bytes.length
    else this.charge(bytes.length + PACKET_COST, channel)
    if (this.objectMode) checkMessageSize(bytes.length, this.mux.settings)
    this.acceptBytes(bytes, channel)
  }

  private receiveFragment({ of, total, bytes }: FragmentPacket, channel: Owner): void {
    const lane = of === 'answers' ? of : 'messages'
    if (lane === 'messages') this.charge(bytes.length + PACKET_COST, channel)
    if (!channel.wants(lane)) return
    const partial = (this.partial ??= {})
    if (total > 0) {
      if (partial[lane]) throw protocolError(`${channel.label} starts a message inside another`)
      checkMessageSize(total, this.mux.settings)
      partial[lane] = new Collector(total, total <= LARGEST_RESERVED)
      this.mux.account.incoming.used += total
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
    this.mux.account.incoming.used -= collector.length
    if (of === 'bytes') this.acceptBytes(collector.bytes, channel)
    else this.receiveMessage(this.mux.decoder.join(collector.bytes), lane, channel)
  }

  private acceptBytes(bytes: Uint8Array, channel: Owner): void {
    if (!channel.life.isListening) return
    // They are a view of the chunk that they came in, which they keep alive.
    if (channel.inbox.behind || !channel.face.reader.flowing) bytes = compact(bytes)
    else if (bytes.length >= LEAST_VIEW) bytes = compact(bytes, MOST_KEPT_ALIVE)
    const message = [Head.data, this.mux.settings.asBytes(bytes)]
    this.trace(message, bytes.length, channel)
    this.pass(new Item(message, bytes.length + PACKET_COST, BYTES_FOOTPRINT), 'messages', channel)
  }

  private receiveMessage(sealed: Sealed, lane: Lane, channel: Owner): void {
    const { sealer, decoder, settings } = this.mux
    // Both ends have failed at once, so what ours has queued will get no more credit.
    if (!channel.life.isListening && decoder.isFailure(sealed))
      return channel.peerAborted(undefined)
    if (!channel.wants(lane)) return
    const { maxMessageSize, wire } = settings
    const isLarge = (sealed.rest ?? Infinity) > maxMessageSize && sealed.size > maxMessageSize
    // Text on a byte substream is a write like any other, and writes have no limit.
    const mayBeText = isLarge && !this.objectMode && sealed.size <= wire.longestText * 8
    if (isLarge && !mayBeText) checkMessageSize(sealed.size, settings)
    const message = sealer.unseal(sealed, this.source, channel.inbox.behind, channel.name)
    const arrival = sealer.takeArrival()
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
    this.pass(new Item(message, sealed.size + PACKET_COST, footprint, arrival), lane, channel)
  }

  private pass(item: Item, lane: Lane, channel: Owner): void {
    if (lane === 'messages') this.window.weigh(item.cost, item.footprint)
    channel.receive(item, lane)
  }

  private unsealReason(sealed: Sealed | undefined, channel: Owner): Error | undefined {
    if (!sealed) return undefined
    const { decoder } = this.mux
    const reason = toError(decoder.unseal(sealed)[1])
    channel.inbox.pin(sealed.size + decoder.footprint)
    return reason
  }

  /** A sender may start a packet while it has any credit at all. */
  private charge(cost: number, channel: Owner): void {
    if (!this.credited) return
    if (!this.window.charge(cost) || cost > MAX_PACKET_COST) throw this.overdrawn(channel)
  }

  private overdrawn(channel: Owner): Error {
    const used = `${this.window.owed} bytes against a window of ${this.window.allowed}`
    return protocolError(`the peer ignores credit on ${channel.label}, with ${used}`)
  }

  private trace(message: unknown[], size: number, channel: Owner): void {
    const { host } = this.mux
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
