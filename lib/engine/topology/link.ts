import { INITIAL_CREDIT, MUX_ROUTE, type OpenPacket } from '../../wire/packet.js'
import type { Channel } from '../channel.js'
import type { Lifecycle } from '../lifecycle.js'
import type { Topology, TopologyNeeds } from './topology.js'

/** Two muxes that talk both ways. Each half of a substream has credit, and its own end. */
export class Link implements Topology {
  readonly forwarding = false
  /** The peer has gone, and its substreams have to hear that at once. */
  readonly outlivesInput = false
  readonly initialCredit = INITIAL_CREDIT
  readonly outcomeIfComplete = 'idle'
  readonly confirmsWrites = true
  readonly window: number
  private readonly mux: TopologyNeeds

  constructor(mux: TopologyNeeds) {
    this.mux = mux
    this.window = mux.settings.window
  }

  // Opening

  isCredited({ window }: Pick<OpenPacket, 'window'>): boolean {
    return window !== undefined
  }

  isReply({ reply }: OpenPacket): boolean {
    return reply !== undefined
  }

  wantsReply(): boolean {
    return true
  }

  /** The nth open of a name pairs with the peer's nth. */
  named(channel: Channel): void {
    this.mux.registry.unpairedNames.add(channel)
  }

  paired(): void {}

  // A substream's life

  isFinished(life: Lifecycle): boolean {
    return !life.maySend && !life.isListening
  }

  isComplete(channel: Channel): boolean {
    return channel.heardEnd
  }

  checkReplies(): void {}

  settling(): void {}

  peerFailed(): void {}

  /** The peer's open for its name may be still to come, and must not go to the next of that name. */
  retired(): void {}

  // The mux's life

  heard(size: number): void {
    this.mux.heartbeat.acknowledge(size)
  }

  foreign(chunk: unknown): void {
    this.mux.host.foreign(chunk)
  }

  watching(): void {
    this.mux.heartbeat.askForReceipts()
  }

  closing(): void {
    if (!this.mux.registry.idle) this.mux.scheduler.control(MUX_ROUTE, { type: 'closing' })
  }

  // The transport's own end or failure tells the peer.

  finishing(): void {}

  failing(): void {}
}
