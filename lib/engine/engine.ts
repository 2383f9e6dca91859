import { ignore } from '../callback.js'
import type { Clock } from '../clock.js'
import { MuxError, protocolError, toError, unexpectedError, unexpectedFinish } from '../errors.js'
import { isBytes } from '../realm.js'
import { describePacket } from '../wire/describe.js'
import { isMismatch } from '../wire/mismatch.js'
import { MUX_ROUTE, type Key, type Packet } from '../wire/packet.js'
import type { Decoder, Encoder, PacketSink } from '../wire/wire.js'
import { Account } from './account.js'
import { Attachments } from './attachments/attachments.js'
import type { ForeignStreams } from './attachments/foreign.js'
import { Batch } from './batch.js'
import type { Channel, CreateFace } from './channel.js'
import { Heartbeat } from './heartbeat.js'
import type { Host } from './host.js'
import { LooseEnds } from './opening/loose-ends.js'
import { Opener } from './opening/opener.js'
import { Pairing } from './opening/pairing.js'
import { Reception } from './opening/reception.js'
import type { Inbox } from './receiving/inbox.js'
import { Windows } from './receiving/windows.js'
import { Registry } from './registry.js'
import { Workload } from './requests/workload.js'
import { Loads } from './sending/loads.js'
import { Scheduler, type Outlet } from './sending/scheduler.js'
import type { Settings } from './settings.js'
import type { Topology, TopologyClass } from './topology/topology.js'

/** A record on the object wire has no size, so it counts as a middling one. */
const RECORD_SIZE = 512

interface Input {
  /** More may still come from the peer. */
  readonly hasInput: boolean
}

const deliver = (inbox: Inbox): void => inbox.deliverAsScheduled()

/** All that an engine knows of the world. */
export interface EngineInit {
  readonly settings: Settings
  readonly topology: TopologyClass
  readonly clock: Clock
  readonly outlet: Outlet
  readonly host: Host
  readonly createFace: CreateFace
  readonly foreignStreams?: ForeignStreams
}

/**
 * One end of a connection: chunks come in through `receive`, and leave through the outlet. It puts
 * the parts together. Each part states what it needs of the others, and sees no more of this.
 */
export class Engine implements PacketSink {
  readonly settings: Settings
  readonly clock: Clock
  readonly host: Host
  readonly createFace: CreateFace
  readonly topology: Topology
  readonly encoder: Encoder
  readonly decoder: Decoder
  readonly registry: Registry = new Registry(this)
  readonly opener: Opener = new Opener(this)
  readonly reception: Reception = new Reception(this)
  readonly account: Account
  readonly sealer: Attachments
  readonly scheduler: Scheduler
  readonly deliveries: Batch<Inbox>
  readonly loads: Loads
  readonly workload: Workload
  readonly heartbeat: Heartbeat
  readonly windows: Windows
  private readonly pairing = new Pairing(this)
  private readonly looseEnds = new LooseEnds(this)
  private doneCheckDue = false

  constructor({ settings, clock, host, outlet, ...init }: EngineInit) {
    this.settings = settings
    this.clock = clock
    this.host = host
    this.createFace = init.createFace
    this.topology = new init.topology(this)
    const { encoder, decoder } = settings.wire.start(settings, this)
    this.encoder = encoder
    this.decoder = decoder
    this.account = new Account(
      settings.maxBuffered,
      this.registry.channels,
      settings.maxDecodedSize,
    )
    this.sealer = new Attachments(this, init.foreignStreams)
    this.scheduler = new Scheduler(this, outlet)
    this.deliveries = new Batch(clock, deliver)
    this.loads = new Loads(clock)
    this.workload = new Workload(this)
    this.heartbeat = new Heartbeat(this.scheduler, clock)
    this.windows = new Windows(settings, this.account, clock, (onPong) =>
      this.heartbeat.ping(onPong, ignore),
    )
  }

  /** Whether input has to wait. On a link it never does: credit slows each sender instead. */
  get congested(): boolean {
    return this.registry.isCongested || this.scheduler.congested
  }

  receive(chunk: unknown): void {
    this.heartbeat.heard()
    this.topology.heard(isBytes(chunk) ? chunk.length : RECORD_SIZE)
    try {
      this.decoder.write(chunk)
    } catch (error) {
      this.host.fail(
        error instanceof MuxError ? error : protocolError(toError(error).message, error),
      )
    }
  }

  ping(): Promise<number> {
    return new Promise((resolve, reject) => {
      if (this.scheduler.closed) throw new MuxError('MUX_CLOSED', 'the mux has ended')
      this.topology.checkReplies('ping')
      this.heartbeat.ping(resolve, reject)
    })
  }

  /** Calls `onSilence` once nothing has come for so long. 0 is never. */
  watch(milliseconds: number, onSilence: (error: MuxError) => void): void {
    const problem = `the peer was silent for ${milliseconds} ms (timeout)`
    const silent = (): void => onSilence(new MuxError('MUX_TIMEOUT', problem))
    if (this.heartbeat.watch(milliseconds, silent)) this.topology.watching()
  }

  stats(): { substreams: number; requests: number; bufferedIn: number; bufferedOut: number } {
    const { registry, scheduler, account } = this
    let requests = 0
    for (const channel of registry.channels) requests += channel.pendingRequests
    return {
      substreams: registry.channels.size,
      requests,
      bufferedIn: account.incoming.used,
      bufferedOut: account.outgoing.used + scheduler.controlBacklog,
    }
  }

  /** Refuses new substreams from now on. The host hears when the others are `done`. */
  close(): void {
    if (!this.registry.closing) {
      this.registry.close()
      this.topology.closing()
    }
    this.progress()
  }

  /**
   * Sends all that can still be sent, and stops. If the input has stopped inside a packet,
   * `onFinished` gets that error. Without a `connection`, the input has ended but the output goes on.
   */
  finish(connection: Input | undefined, onFinished: (truncated?: Error) => void): void {
    if (this.loads.busy && (connection?.hasInput !== false || this.topology.outlivesInput)) {
      return this.loads.whenIdle(() => this.scheduler.closed || this.finish(connection, onFinished))
    }
    // A packet is not broken just because we stop listening in the middle of it.
    const truncated = connection?.hasInput ? undefined : this.endInput()
    this.topology.finishing()
    this.windows.roundTrip.resume()
    this.scheduler.flushAll()
    this.stop(unexpectedFinish(truncated))
    onFinished(truncated)
  }

  /** The mux is about to fail. This tells the peer what the end of the output would not. */
  sayFarewell(error: Error): void {
    if (this.scheduler.closed) return
    if (!isMismatch(error)) return this.topology.failing(unexpectedError(error))
    // Any packet of ours shows the peer that the wires differ.
    this.heartbeat.probe()
    this.scheduler.flushControls()
  }

  destroy(error: Error | undefined): void {
    this.stop(error ? unexpectedError(error) : unexpectedFinish())
    this.heartbeat.stop()
  }

  /** Something that input, or the end of the mux, may be waiting for has changed. */
  progress(): void {
    if (!this.congested) this.host.wantsInput()
    if (this.registry.closing) this.looseEnds.check()
    if (this.doneCheckDue || !this.isDone()) return
    this.doneCheckDue = true
    // The code that ended the last substream may be about to open another.
    this.clock.afterMicrotasks(() => {
      this.doneCheckDue = false
      if (this.isDone()) this.host.done()
    })
  }

  private isDone(): boolean {
    const { registry, settings, scheduler } = this
    const wantsEnd = registry.closing || (registry.everOpened && !settings.keepOpen)
    return wantsEnd && registry.idle && !scheduler.closed
  }

  /** Stops for good, and tells all who wait. */
  private stop(cause: Error): void {
    const error = this.host.explain?.(cause) ?? cause
    this.scheduler.close()
    this.sealer.reads.closed = true
    this.workload.close()
    this.looseEnds.stop()
    this.registry.disconnect(error)
    this.heartbeat.rejectPings(error)
    this.windows.roundTrip.resume()
  }

  private endInput(): Error | undefined {
    try {
      this.decoder.end()
      return undefined
    } catch (error) {
      return toError(error)
    }
  }

  // What the decoder finds

  get forwarding(): boolean {
    return this.topology.forwarding
  }

  forward(chunk: unknown, size: number): void {
    this.scheduler.relay(chunk, size)
  }

  foreign(chunk: unknown, size: number): void {
    this.topology.foreign(chunk, size)
  }

  packet(source: string, key: Key, packet: Packet): void {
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
