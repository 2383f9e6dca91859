import { PACKET_COST, type Lane, type Sealed } from '../wire/packet.js'
import type { Parcel } from './attachments.js'
import type { Linked } from './list.js'

/** A write, a message or a run of small messages, waiting for its turn. */
export class Entry implements Linked<Entry>, Sealed {
  previous: Entry | undefined = undefined
  next: Entry | undefined = undefined
  readonly kind: Lane | 'bytes'
  body: unknown
  size: number
  /** How many messages share its body. */
  count = 1
  /** The streams inside the message. */
  readonly parcel: Parcel | undefined
  isRequest = false
  /** Its bytes are still the writer's, who may change them after its callback. */
  borrowed = false
  /** Its place among all the outbox's entries. */
  order = 0
  /** How much it counts against the buffer limits. */
  weight: number
  /** How much of it has gone out. */
  sent = 0

  constructor(kind: Lane | 'bytes', body: unknown, size: number, parcel?: Parcel) {
    this.kind = kind
    this.body = body
    this.size = size
    this.parcel = parcel
    this.weight = size + PACKET_COST
  }
}
