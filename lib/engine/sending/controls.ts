import { limitError, type MuxError } from '../../errors.js'
import { PACKET_COST, type Packet, type Route } from '../../wire/packet.js'

/** A peer that provokes this many replies and reads none is cut off. */
const MOST_PACKETS = 131_072

/** A small `maxBuffered` must not fail the mux for a few opens with a large meta. */
const LEAST_SIZE_LIMIT = 32 * 1024 * 1024

/** The control packets that wait for the transport. They need no credit, so they have their own limits. */
export class Controls {
  size = 0
  private packets: [Route, Packet][] = []
  private readonly sizeLimit: number

  constructor(maxBuffered: number) {
    this.sizeLimit = Math.max(maxBuffered, LEAST_SIZE_LIMIT)
  }

  /** The limit that the backlog is over, if any. */
  get excess(): MuxError | undefined {
    const { packets, size, sizeLimit } = this
    if (packets.length <= MOST_PACKETS && size <= sizeLimit) return undefined
    const unread = 'control packets that the peer does not read'
    return size > sizeLimit
      ? limitError(`a backlog of ${size} bytes of ${unread}`, 'maxBuffered', sizeLimit)
      : limitError(`a backlog of ${packets.length} ${unread}`, 'fixed', MOST_PACKETS)
  }

  /** The route is copied: a channel would keep its meta and its stream alive. */
  add({ id, name, objectMode }: Route, packet: Packet): void {
    this.packets.push([{ id, name, objectMode }, packet])
    const value = 'meta' in packet ? packet.meta : 'reason' in packet ? packet.reason : undefined
    this.size += PACKET_COST + (name?.length ?? 0) + (value?.size ?? 0)
  }

  takeAll(): [Route, Packet][] {
    const { packets } = this
    this.packets = []
    this.size = 0
    return packets
  }
}
