import { asBuffer } from '../../buffers.js'
import { FrameWriter } from '../../wire/frame-writer.js'
import type { Message, Packet, Route, Sealed } from '../../wire/packet.js'
import type { Encoder } from '../../wire/wire.js'

const KEEP_ALIVE = Uint8Array.of(0)

interface Lease {
  readonly id: number
  /** Its writes are frames already. */
  readonly preallocated: boolean
}

/** Packets to frames. Each route leases its id on the wire. */
export class ChannelsEncoder implements Encoder {
  private readonly frames = new FrameWriter()
  private readonly leases = new Map<number, Lease>()
  private stopped = false

  get pending(): number {
    return this.frames.length
  }

  /** The route has this id until its close has been written. */
  lease(route: Route, lease: Lease): void {
    this.leases.set(route.id, lease)
  }

  /** Drops every packet from now on. */
  stop(): void {
    this.stopped = true
  }

  /** Events stay local. All that matters is whether this one is a failure, and so the last. */
  seal([head]: Message): Sealed {
    return { body: head === 'error', size: 0 }
  }

  write(route: Route, packet: Packet): number {
    if (this.stopped) return 0
    const lease = this.leases.get(route.id)
    if (packet.type === 'ping') this.frames.framed(KEEP_ALIVE)
    else if (lease && packet.type === 'bytes') this.data(lease, packet.bytes)
    else if (lease && isLast(packet)) this.close(route, lease)
    return 0
  }

  take(gather: boolean): Uint8Array[] {
    return this.frames.take(gather).map((chunk) => asBuffer(chunk))
  }

  private data({ id, preallocated }: Lease, bytes: Uint8Array): void {
    if (preallocated) this.frames.framed(bytes)
    else this.frames.frame(id, bytes)
  }

  private close(route: Route, { id }: Lease): void {
    this.frames.frame(id)
    this.leases.delete(route.id)
  }
}

function isLast(packet: Packet): boolean {
  if (packet.type === 'messages') return packet.messages.some(({ body }) => body === true)
  return packet.type === 'end' || packet.type === 'abort'
}
