import { limitError, type MuxError } from '../../errors.js'
import { PACKET_COST, type Packet, type Route } from '../../wire/packet.js'
import type { Tally } from '../account.js'

/** A peer that provokes this many replies and reads none is cut off. */
const MOST_PACKETS = 131_072

/** The control packets that wait for the transport. They need no credit, so they have their own limits. */
export class Controls {
  private packets: [Route, Packet][] = []
  private readonly tally: Tally

  constructor(tally: Tally) {
    this.tally = tally
  }

  get size(): number {
    return this.tally.used
  }

  /** The limit that the backlog is over, if any. */
  get excess(): MuxError | undefined {
    const { packets, size } = this
    const { limit } = this.tally
    if (packets.length <= MOST_PACKETS && size <= limit) return undefined
    const unread = 'control packets that the peer does not read'
    return size > limit
      ? limitError(`a backlog of ${size} bytes of ${unread}`, 'maxBuffered', limit)
      : limitError(`a backlog of ${packets.length} ${unread}`, 'fixed', MOST_PACKETS)
  }

  /** The route is copied: a channel would keep its meta and its stream alive. */
  add({ id, name, objectMode }: Route, packet: Packet): void {
    this.packets.push([{ id, name, objectMode }, packet])
    const value = 'meta' in packet ? packet.meta : 'reason' in packet ? packet.reason : undefined
    this.tally.used += PACKET_COST + (name?.length ?? 0) + (value?.size ?? 0)
  }

  takeAll(): [Route, Packet][] {
    const { packets } = this
    this.packets = []
    this.tally.used = 0
    return packets
  }
}
