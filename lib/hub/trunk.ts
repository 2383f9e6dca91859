import type { Connection, ConnectionListener } from '../connection.js'
import { MuxError } from '../errors.js'
import { isBytes } from '../realm.js'
import { Collector } from '../wire/bytes.js'

export const TrunkPacket = { open: 0, bytes: 1, ack: 2, reset: 3 } as const

/** A broker drops a reader that is far behind, and each tunnel's own credit adds up to more. */
const WINDOW = 2 * 1024 * 1024

export interface TrunkOwner {
  /** The class that a packet's bytes have decides how they are spelt. */
  asBytes(bytes: Uint8Array): Uint8Array
  post(kind: number, payload?: unknown): void
  closed(): void
}

/** The connection between two hubs, made of messages on the backplane. */
export class Trunk implements Connection {
  /** The other hub. */
  readonly peer: string
  private readonly owner: TrunkOwner
  private listener: ConnectionListener | undefined
  private closed = false
  private paused = false
  private inFlight = 0
  private unacknowledged = 0

  constructor(peer: string, owner: TrunkOwner) {
    this.peer = peer
    this.owner = owner
  }

  get hasRoom(): boolean {
    return this.inFlight < WINDOW
  }

  listen(listener: ConnectionListener): void {
    this.listener = listener
  }

  receive(kind: unknown, payload: unknown): void {
    if (kind === TrunkPacket.bytes && isBytes(payload)) {
      this.unacknowledged += payload.length
      this.acknowledge()
      if (!this.closed) this.listener?.data(payload)
    } else if (kind === TrunkPacket.ack && typeof payload === 'number') {
      const hadRoom = this.hasRoom
      this.inFlight -= payload
      if (!hadRoom && this.hasRoom) this.listener?.drain()
    } else if (kind === TrunkPacket.reset) {
      this.fail(new MuxError('MUX_CLOSED', 'the link to another hub was cut'))
    }
  }

  write(chunks: readonly Uint8Array[]): void {
    if (this.closed) return
    const bytes = joined(chunks)
    this.inFlight += bytes.length
    this.owner.post(TrunkPacket.bytes, this.owner.asBytes(bytes))
  }

  /** No packet stands for an end, so the peer gets a reset behind the last bytes. */
  end(onSent?: () => void): void {
    this.destroy()
    onSent?.()
  }

  destroy(): void {
    if (this.closed) return
    this.closed = true
    this.owner.closed()
    this.owner.post(TrunkPacket.reset)
  }

  fail(error: Error): void {
    if (this.closed) return
    this.destroy()
    this.listener?.close('failed', error)
  }

  pause(): void {
    this.paused = true
  }

  resume(): void {
    this.paused = false
    this.acknowledge()
  }

  private acknowledge(): void {
    const { unacknowledged } = this
    if (unacknowledged < WINDOW / 4 || this.paused || this.closed) return
    this.unacknowledged = 0
    this.owner.post(TrunkPacket.ack, unacknowledged)
  }
}

function joined(chunks: readonly Uint8Array[]): Uint8Array {
  if (chunks.length === 1) return chunks[0]
  const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0)
  const all = new Collector(length, true)
  for (const chunk of chunks) all.add(chunk)
  return all.bytes
}
