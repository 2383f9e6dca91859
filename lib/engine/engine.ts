import { describePacket } from '../wire/describe.js'
import { MUX_ROUTE, type Key, type Packet } from '../wire/packet.js'
import type { Decoder, Encoder, PacketSink } from '../wire/wire.js'
import { Attachments } from './attachments/attachments.js'
import { Budget } from './account.js'
import type { Channel } from './channel.js'
import type { Context, Host } from './context.js'
import { Batch } from './defer.js'
import { Heartbeat } from './heartbeat.js'
import type { Inbox } from './receiving/inbox.js'
import { Loads } from './sending/loads.js'
import { LooseEnds } from './opening/loose-ends.js'
import { Opener } from './opening/opener.js'
import type { Settings } from './settings.js'
import { Pairing } from './opening/pairing.js'
import { abortPacket } from './reasons.js'
import { Reception } from './opening/reception.js'
import { Registry } from './registry.js'
import { Scheduler, type Outlet } from './sending/scheduler.js'
import { Workload } from './requests/workload.js'

/** A small `maxBuffered` is meant in bytes sent, so it does not lower this. */
const LEAST_DECODED_LIMIT = 256 * 1024 * 1024

/** What the engine needs from the stream around it. */
export interface Shell extends Host, Omit<PacketSink, 'packet'> {
  readonly outlet: Outlet
}

/** Puts a mux's parts together, and routes each packet that arrives to the right one. */
export class Engine implements Context {
  readonly settings: Settings
  readonly host: Host
  readonly encoder: Encoder
  readonly decoder: Decoder
  readonly scheduler: Scheduler
  readonly deliveries = new Batch<Inbox>((inbox) => inbox.deliverAsScheduled())
  readonly registry: Registry = new Registry(this)
  readonly opener: Opener = new Opener(this)
  readonly reception: Reception = new Reception(this)
  readonly attachments: Attachments = new Attachments(this, this.opener)
  readonly looseEnds: LooseEnds = new LooseEnds(this)
  readonly loads: Loads = new Loads()
  readonly heartbeat: Heartbeat
  readonly workload: Workload
  readonly incoming: Budget
  readonly decoded: Budget
  readonly outgoing: Budget
  private readonly pairing = new Pairing(this)

  constructor(settings: Settings, shell: Shell) {
    this.settings = settings
    this.host = shell
    const { encoder, decoder } = settings.wire.start(settings, {
      packet: (source, key, packet) => this.route(source, key, packet),
      foreign: (chunk, size) => shell.foreign(chunk, size),
      forward: (chunk, size) => shell.forward(chunk, size),
      get forwarding() {
        return shell.forwarding
      },
    })
    this.encoder = encoder
    this.decoder = decoder
    this.scheduler = new Scheduler(encoder, shell.outlet, shell, settings.maxBuffered)
    this.heartbeat = new Heartbeat(this.scheduler, settings.linked)
    this.incoming = this.budget(heldComingIn)
    const decodedLimit = Math.max(settings.maxBuffered, LEAST_DECODED_LIMIT)
    this.decoded = this.budget((channel) => channel.inbox.footprint, decodedLimit)
    this.outgoing = this.budget((channel) => channel.outbox.size)
    this.workload = new Workload(settings, decodedLimit)
  }

  /** Whether input has to wait. On a link it never does: credit slows each sender instead. */
  get congested(): boolean {
    return this.registry.isCongested || this.scheduler.congested
  }

  /** Refuses new substreams from now on. */
  close(): void {
    if (this.registry.closing) return
    this.registry.close()
    const waitsForPeer = this.settings.linked && !this.registry.idle
    if (waitsForPeer) this.scheduler.control(MUX_ROUTE, { type: 'closing' })
  }

  /** Sends all that can still be sent, then stops. */
  finish(error: Error): void {
    const { linked, unexpectedFinishError } = this.settings
    if (!linked && !unexpectedFinishError) this.endAll()
    this.scheduler.flushAll()
    this.sever(error)
  }

  /** Tells a chain's readers, who would otherwise never learn that the mux has failed. */
  farewell(error: Error): void {
    if (!this.settings.unexpectedFinishError) this.endAll()
    this.scheduler.flushAll()
    const packet = abortPacket(this, error)
    for (const channel of this.registry.channels) {
      if (!channel.silent) this.scheduler.control(channel, packet)
    }
  }

  /** Stops for good, and tells all who wait. */
  sever(error: Error): void {
    this.scheduler.close()
    this.attachments.reads.closed = true
    this.workload.close()
    this.looseEnds.stop()
    this.registry.sever(error)
    this.heartbeat.rejectPings(error)
  }

  private endAll(): void {
    for (const channel of this.registry.channels) if (!channel.silent) channel.stream.end()
  }

  private budget(sizeOf: (channel: Channel) => number, limit = this.settings.maxBuffered): Budget {
    const budget: Budget = new Budget(limit, () => {
      this.registry.evict(budget.used, limit, sizeOf)
    })
    return budget
  }

  private route(source: string, key: Key, packet: Packet): void {
    // A listener may have destroyed the mux in the middle of a chunk.
    if (this.scheduler.closed) return
    const inlet = this.registry.inlet(source, key)
    if (this.host.tracing()) this.trace(key, packet, inlet?.channel, inlet !== undefined)
    if (packet.type === 'open') return this.pairing.receive({ source, key, packet })
    if (packet.type === 'ping' || packet.type === 'pong') {
      return this.heartbeat.receive(packet.type, packet.nonce)
    }
    if (packet.type === 'closing') return this.looseEnds.peerIsClosing()
    // Packets for a substream that is gone were under way when it went.
    if (inlet?.channel) inlet.receive(packet, inlet.channel)
    else if (inlet && this.isLast(packet)) this.registry.removeInlet(inlet)
  }

  private isLast(packet: Packet): boolean {
    if (packet.type === 'end' || packet.type === 'abort') return true
    const last = packet.type === 'messages' ? packet.messages.at(-1) : undefined
    if (!last) return false
    while (!this.decoder.isFailure(last)) if (!last.moveOn?.()) return false
    return true
  }

  /** Messages are traced where they are unsealed. */
  private trace(key: Key, packet: Packet, channel: Channel | undefined, known: boolean): void {
    if ('messages' in packet || 'bytes' in packet || (packet.type === 'open' && known)) return
    const subject = packet.type === 'open' ? { id: key, name: packet.name } : (channel ?? MUX_ROUTE)
    this.host.trace('in', describePacket(subject, packet))
  }
}

function heldComingIn({ inbox, inlets }: Channel): number {
  return inlets.reduce((size, inlet) => size + inlet.reserved, inbox.size)
}
