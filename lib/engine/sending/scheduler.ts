import type { Clock } from '../../clock.js'
import { describePacket } from '../../wire/describe.js'
import type { Packet, Route } from '../../wire/packet.js'
import type { Encoder } from '../../wire/wire.js'
import type { Account } from '../account.js'
import type { Host, Tracer } from '../host.js'
import { List, type Linked } from '../list.js'
import { Controls } from './controls.js'
import { Linger } from './linger.js'

/** Where the output goes. */
export interface Outlet {
  readonly hasRoom: boolean
  /** The chunks of one `write` reach the transport back to back. */
  readonly gathers: boolean
  /** Something takes the output. At the end of a chain nothing does. */
  readonly isRead: boolean
  /** A chain sets this once it has had input: from then on, output that nothing reads is dropped. */
  mayBeTail?: boolean
  write(chunks: unknown[]): void
  /** Copies a bulk write into memory that is used again once it has gone, if the outlet has any. */
  copy?(bytes: Uint8Array): Uint8Array | undefined
}

interface SchedulerNeeds {
  readonly clock: Clock
  readonly encoder: Encoder
  readonly host: Tracer & Pick<Host, 'fail'>
  readonly account: Pick<Account, 'controls'>
  /** Something that input, or the end of the mux, may be waiting for has changed. */
  progress(): void
}

/** Something that has packets to send, and takes turns with others of its kind. */
export interface Sender extends Linked<Sender> {
  readonly ready: boolean
  inLine: boolean
  /** Writes about one fragment's worth to the encoder. Runs no code of the application's. */
  takeTurn(): void
  /** Tells the application, once the output is out. */
  afterTurn(): void
}

interface Relayed extends Linked<Relayed> {
  readonly chunk: unknown
  readonly size: number
}

/** An envelope is closed once it holds this much, so that the outlet can push back. */
const ENVELOPE_SIZE = 512 * 1024

/** More than a transport holds in flight. See `congested`. */
const RELAY_SLACK = 32 * 1024 * 1024

/** Decides what goes out when: others' data, then control packets, then each substream in turn. */
export class Scheduler {
  closed = false
  readonly outlet: Outlet
  private beforeNextData: (() => void) | undefined
  private readonly encoder: Encoder
  private readonly mux: SchedulerNeeds
  private readonly controls: Controls
  private readonly senders = new List<Sender>()
  private served: Sender[] = []
  private readonly relayed = new List<Relayed>()
  private relayedSize = 0
  private sentSize = 0
  private scheduled = false
  private writing = false
  private readonly broadcasts: Linger

  constructor(mux: SchedulerNeeds, outlet: Outlet) {
    this.mux = mux
    this.encoder = mux.encoder
    this.outlet = outlet
    this.controls = new Controls(mux.account.controls)
    this.broadcasts = Linger.of(mux.clock)
  }

  /** What is queued now has to wait for the transport. */
  get stalled(): boolean {
    return !this.outlet.hasRoom
  }

  /** The bytes of control packets that wait for the transport. */
  get controlBacklog(): number {
    return this.stalled ? this.controls.size : 0
  }

  /**
   * Whether input should wait for others' data to be passed on. Two muxes wired in a ring would
   * each wait for the other. So a mux takes on as much as it has put into the ring itself, up to
   * more than is ever in flight. As others' data goes first, one of the two always has room.
   */
  get congested(): boolean {
    return this.relayedSize > Math.min(RELAY_SLACK, 2 * this.sentSize)
  }

  control(route: Route, packet: Packet): void {
    if (this.closed) return
    this.controls.add(route, packet)
    this.schedule()
    const { host } = this.mux
    if (host.tracing()) host.trace('out', describePacket(route, packet))
    const excess = this.stalled && this.controls.excess
    if (!excess) return
    this.controls.takeAll()
    host.fail(excess)
  }

  /** Runs `task` once there is data to send, in time for a control packet that it queues to go first. */
  beforeData(task: (() => void) | undefined): void {
    if (task && this.senders.first) task()
    else this.beforeNextData = task
  }

  wake(sender: Sender): void {
    if (sender.inLine || !sender.ready) return
    sender.inLine = true
    this.senders.push(sender)
    this.schedule()
    const { beforeNextData } = this
    this.beforeNextData = undefined
    beforeNextData?.()
  }

  /** The sender has nothing more to send, and must not be kept alive by a line that does not move. */
  leave(sender: Sender): void {
    if (!this.senders.has(sender)) return
    this.senders.remove(sender)
    sender.inLine = false
  }

  /** Its queue has shrunk without a turn, and whoever waits for that has to hear of it too. */
  shrank(sender: Sender): void {
    if (this.served.at(-1) !== sender) this.served.push(sender)
    this.schedule()
  }

  /** Puts the next flush off for a moment, so that further broadcasts can go along. */
  linger(): void {
    this.broadcasts.busy = true
    if (this.scheduled) return
    this.scheduled = true
    this.broadcasts.add(this.flush)
  }

  /** Puts the next flush off until an inbox that starts now has delivered what it holds. */
  awaitDelivery(): void {
    if (this.scheduled) return
    this.scheduled = true
    const { clock } = this.mux
    clock.afterMicrotasks(() => clock.afterMicrotasks(this.flush))
  }

  /** Passes on a chunk from upstream. */
  relay(chunk: unknown, size: number): void {
    if (this.closed) return
    this.relayed.push({ chunk, size, previous: undefined, next: undefined })
    this.relayedSize += size
    this.write(false)
  }

  /** The outlet may have room again. */
  resume(): void {
    if (this.controls.size > 0 || this.senders.first || this.relayed.first) this.schedule()
  }

  /** Writes what there is room for, without waiting for the end of the tick. */
  flushNow(): void {
    this.write(false)
  }

  /** Writes all that credit allows, room or not. */
  flushAll(): void {
    this.write(true)
  }

  /** Writes only the control packets, room or not. */
  flushControls(): void {
    this.writeControls()
    this.outlet.write(this.encoder.take(false))
  }

  close(): void {
    this.closed = true
    this.controls.takeAll()
    while (this.senders.shift() ?? this.relayed.shift());
    this.relayedSize = 0
  }

  private schedule(): void {
    if (this.scheduled) return
    this.scheduled = true
    this.mux.clock.nextTick(this.flush)
  }

  private readonly flush = (): void => {
    try {
      this.write(false)
    } finally {
      this.scheduled = false
    }
    const { served } = this
    this.served = []
    for (const sender of served) sender.afterTurn()
    this.mux.progress()
  }

  private write(force: boolean): void {
    if (this.writing) return
    this.writing = true
    try {
      while (!this.closed && (force || this.outlet.hasRoom)) {
        if (!this.writeRelayed() && !this.writeEnvelope()) break
      }
    } finally {
      this.writing = false
    }
    if (this.served.length > 0) this.schedule()
  }

  private writeRelayed(): boolean {
    const relayed = this.relayed.shift()
    if (!relayed) return false
    this.relayedSize -= relayed.size
    this.outlet.write([relayed.chunk])
    return true
  }

  private writeEnvelope(): boolean {
    const { encoder, senders } = this
    if (this.controls.size === 0 && !senders.first) return false
    this.writeControls()
    while (senders.first && encoder.pending < ENVELOPE_SIZE) {
      const sender = senders.first
      senders.remove(sender)
      sender.takeTurn()
      this.served.push(sender)
      if (sender.ready) senders.push(sender)
      else sender.inLine = false
      // A turn can open another substream, whose open has to precede its data.
      this.writeControls()
    }
    this.sentSize += encoder.pending
    this.outlet.write(encoder.take(this.outlet.gathers))
    return true
  }

  private writeControls(): void {
    const { controls, encoder } = this
    if (controls.size === 0) return
    for (const [route, packet] of controls.takeAll()) {
      if (encoder.pending >= ENVELOPE_SIZE) this.outlet.write(encoder.take(false))
      encoder.write(route, packet)
    }
  }
}
