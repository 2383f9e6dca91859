import type { Key, Packet } from '../wire/packet.js'
import type { Decoder } from '../wire/wire.js'

/** Where a packet was found, and the decoder that can unseal it. */
export interface Origin {
  readonly decoder: Decoder
  readonly offset: number
  readonly source: string
  readonly key: Key
}

/** Hears what the scanners find. */
export interface Findings {
  packet(origin: Origin, packet: Packet): void
  /** A packet of a type that a later version has added. */
  unknown(origin: Origin): void
  foreign(offset: number, chunk: unknown): void
}
