import type { Loading } from '../../values/blobs.js'
import { PACKET_COST, type Lane, type Sealed } from '../../wire/packet.js'
import type { Departure } from '../attachments/sealer.js'
import type { Linked } from '../list.js'

/** A write, a message or a run of small messages, waiting for its turn. */
export class Entry implements Linked<Entry>, Sealed {
  previous: Entry | undefined = undefined
  next: Entry | undefined = undefined
  readonly kind: Lane | 'bytes'
  body: unknown
  size: number
  loading: Loading | undefined
  /** Why a Blob in it could not be read. It then stays `loading`, and nothing passes it. */
  failure: Error | undefined = undefined
  lease: Sealed['lease']
  readonly takesMore: boolean
  /** How many messages share its body. */
  count = 1
  /** The streams inside the message. */
  readonly departure: Departure | undefined
  isRequest = false
  /** Its bytes are still the writer's, who may change them after its callback. */
  borrowed = false
  /** Its place among all the outbox's entries. */
  order = 0
  /** How much it counts against the buffer limits. */
  weight: number
  /** How much of it has gone out. */
  sent = 0

  constructor(kind: Lane | 'bytes', sealed: Sealed, departure?: Departure) {
    this.kind = kind
    this.body = sealed.body
    this.size = sealed.size
    this.loading = sealed.loading
    this.lease = sealed.lease
    this.takesMore = sealed.takesMore === true
    this.departure = departure
    this.weight = sealed.size + PACKET_COST
  }

  /** It has been written in full. A request's entry lives on until its answer. */
  release(): void {
    this.lease?.release()
    this.body = this.lease = undefined
  }

  /** It will not be sent. */
  discard(): void {
    this.release()
    this.departure?.discard()
  }
}
