import { Buffer, Duplex } from '#platform'
import type { Callback } from '../callback.js'
import { MuxError } from '../errors.js'
import { isBytes } from '../realm.js'

export const TrunkPacket = { open: 0, bytes: 1, ack: 2, reset: 3 } as const

/** A broker drops a reader that is far behind, and each tunnel's own credit adds up to more. */
const WINDOW = 2 * 1024 * 1024

/** The transport of a link between two hubs, made of messages on the backplane. */
export class Trunk extends Duplex {
  /** The other hub. */
  readonly peer: string
  private readonly post: (kind: number, payload?: unknown) => void
  private inFlight = 0
  private unacknowledged = 0
  private waiting: (() => void) | undefined

  constructor(peer: string, post: (kind: number, payload?: unknown) => void) {
    super()
    this.peer = peer
    this.post = post
  }

  receive(kind: unknown, payload: unknown): void {
    if (kind === TrunkPacket.bytes && isBytes(payload)) {
      this.acknowledge(payload.length)
      this.push(payload)
    } else if (kind === TrunkPacket.ack && typeof payload === 'number') {
      this.inFlight -= payload
      this.proceed()
    } else if (kind === TrunkPacket.reset) {
      this.destroy(new MuxError('MUX_CLOSED', 'the link to another hub was cut'))
    }
  }

  override _writev(writes: { chunk: Buffer }[], callback: () => void): void {
    const bytes = Buffer.concat(writes.map(({ chunk }) => chunk))
    this.inFlight += bytes.length
    this.waiting = callback
    this.post(TrunkPacket.bytes, bytes)
    this.proceed()
  }

  override _read(): void {}

  override _destroy(error: Error | null, callback: Callback): void {
    this.post(TrunkPacket.reset)
    callback(error)
  }

  private acknowledge(length: number): void {
    this.unacknowledged += length
    if (this.unacknowledged < WINDOW / 4) return
    this.post(TrunkPacket.ack, this.unacknowledged)
    this.unacknowledged = 0
  }

  private proceed(): void {
    if (this.inFlight >= WINDOW) return
    const { waiting } = this
    this.waiting = undefined
    waiting?.()
  }
}
