import { MuxError } from '../../errors.js'
import { isBytes } from '../../realm.js'
import type { OpenPacket } from '../../wire/packet.js'
import type { Channel } from '../channel.js'
import type { Lifecycle } from '../lifecycle.js'
import { openPacket } from '../opening/rules.js'
import { abortPacket } from '../reasons.js'
import type { Topology, TopologyNeeds } from './topology.js'

/**
 * Muxes in a pipe, where nothing need come back. There is no credit, a substream may have several
 * senders, and the end of either side is the end.
 */
export class Chain implements Topology {
  readonly outlivesInput = true
  readonly initialCredit = Infinity
  readonly outcomeIfComplete = 'ended'
  readonly confirmsWrites = false
  readonly window = undefined
  private readonly mux: TopologyNeeds
  /** False for two muxes that talk both ways, on a drop-in's wire that has no credit. */
  private readonly passesOn: boolean
  /** Those whose twin is at one end of a link, and so waits for our last packet. */
  private readonly awaited = new WeakSet<Channel>()

  constructor(mux: TopologyNeeds) {
    this.mux = mux
    this.passesOn = !mux.settings.circular
  }

  get forwarding(): boolean {
    return this.passesOn && this.mux.scheduler.outlet.isRead
  }

  // Opening

  isCredited(): boolean {
    return false
  }

  isReply({ reply, to }: OpenPacket): boolean {
    return reply !== undefined && to === this.mux.settings.id
  }

  /** Otherwise our half stays unknown until it has something to say. */
  wantsReply({ window }: OpenPacket): boolean {
    return window !== undefined
  }

  /** Readers know substreams only by name, so the older one has to be out of the way. */
  named(channel: Channel, older: Channel | undefined): void {
    if (older) channel.follow(older)
  }

  paired(channel: Channel, open: OpenPacket): void {
    if (this.wantsReply(open)) this.awaited.add(channel)
  }

  // A substream's life

  isFinished(life: Lifecycle): boolean {
    return !life.maySend || !life.isListening
  }

  isComplete(channel: Channel): boolean {
    return channel.heardEnd || channel.life.isFlushed
  }

  checkReplies(what: 'request' | 'ping', channel?: Channel): void {
    const problem = `no answer can come in a chain; a ${what} needs a link (circular)`
    throw new MuxError('MUX_REFUSED', channel ? `${channel.label}: ${problem}` : problem)
  }

  /** Either side's end is the end, unless the other is known to be sending too. */
  settling(channel: Channel): void {
    const { life } = channel
    if (life.flow === 'ended' && channel.inlets.length === 0) channel.endInput()
    const isUnused = life.opening === 'announced' && channel.outbox.count === 0
    if (life.flow !== 'peerEnded' || !isUnused || this.awaited.has(channel)) return
    // Should the application still send on it, it is opened afresh.
    this.mux.scheduler.control(channel, { type: 'end' })
    channel.open = openPacket(this, channel)
    life.moveOpening('withdraw')
  }

  /** Its sender may go on to open the name again, so it has to hear that we have stopped. */
  peerFailed(channel: Channel): void {
    if (this.awaited.has(channel)) channel.abort(undefined)
  }

  retired(channel: Channel): void {
    this.mux.registry.paired(channel)
  }

  // The mux's life

  heard(): void {
    const { scheduler } = this.mux
    if (!this.passesOn) return
    scheduler.outlet.mayBeTail = true
    // What was sent before the chunk came goes out before it does.
    scheduler.flushNow()
  }

  foreign(chunk: unknown, size: number): void {
    const { settings, host, scheduler } = this.mux
    const passes = this.passesOn && (settings.wire.objects || isBytes(chunk))
    if (!passes) host.foreign(chunk)
    else if (this.forwarding) scheduler.relay(chunk, size)
  }

  watching(): void {}

  closing(): void {}

  finishing(): void {
    if (!this.mux.settings.unexpectedFinishError)
      for (const { stream } of this.unended()) stream.end()
  }

  /** A pipe does not pass on a failure, so the readers would never learn of it. */
  failing(error: Error): void {
    const { scheduler } = this.mux
    this.finishing()
    scheduler.flushAll()
    const packet = abortPacket(this.mux, error)
    for (const channel of this.unended()) scheduler.control(channel, packet)
    scheduler.flushControls()
  }

  private *unended(): Iterable<Channel> {
    for (const channel of this.mux.registry.channels) if (!channel.life.isSilent) yield channel
  }
}
