import type { PacketDescription } from '../wire/describe.js'

/** One thing that `inspect` has found in its input. */
export interface InspectedPacket extends Omit<PacketDescription, 'type'> {
  /** `foreign` is data that is no packet. `fragment` is part of a message whose rest is missing. */
  type: PacketDescription['type'] | 'foreign' | 'fragment'
  /** Where its frame or record starts, in bytes. On the object wire, the index of its chunk. */
  offset: number
  /** The id of the mux that sent it. Foreign data has none. */
  source?: string
  /** In an open that answers the peer's, the peer's number for the substream. */
  reply?: string | number
}
