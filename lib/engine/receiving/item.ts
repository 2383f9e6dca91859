import type { Message } from '../../wire/packet.js'
import type { Arrival } from '../attachments/sealer.js'
import type { Linked } from '../list.js'

/** A message that has arrived. */
export class Item implements Linked<Item> {
  previous: Item | undefined = undefined
  next: Item | undefined = undefined
  readonly message: Message
  /** In credit. */
  readonly cost: number
  /** In memory. */
  readonly footprint: number
  /** The streams inside it. */
  readonly arrival: Arrival | undefined
  /** A callback, which does not wait for the reader. */
  urgent = false
  stage: 'new' | 'checking' | 'checked' | 'dropped' = 'new'

  constructor(message: Message, cost: number, footprint: number, arrival?: Arrival) {
    this.message = message
    this.cost = cost
    this.footprint = footprint
    this.arrival = arrival
  }

  /** All the memory that it takes. */
  get weight(): number {
    return this.cost + this.footprint
  }
}
