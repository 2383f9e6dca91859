// All the memory that a peer can make a mux hold, and every limit that follows from `maxBuffered`.
// docs/hardening.md explains the figures.

import { limitError } from '../errors.js'

const MiB = 1024 * 1024

/** A small `maxBuffered` is meant in bytes sent, so it does not lower these two. */
const LEAST_DECODED_LIMIT = 256 * MiB
const LEAST_CONTROLS_LIMIT = 32 * MiB

/** The tallies that can be brought back under their limit, by failing a substream. */
export type Holding = 'incoming' | 'decoded' | 'outgoing'

export interface Holder {
  readonly label: string
  holds(what: Holding): number
  /** Fails it, and frees what it holds. */
  evict(error: Error): void
}

type Holders = Iterable<Holder> & { readonly size: number }

/** One kind of memory, in bytes. */
export class Tally {
  used = 0
  readonly limit: number

  constructor(limit: number) {
    this.limit = limit
  }

  get isFull(): boolean {
    return this.used >= this.limit
  }
}

export class Account {
  /** What has arrived and is not consumed yet, at its size on the wire. */
  readonly incoming: Tally
  /** The same once decoded, which can be many times more, with metas and failures. */
  readonly decoded: Tally
  /** What waits for credit or for the transport. */
  readonly outgoing: Tally
  /** The part of `outgoing` that is answers. While it is full, no handler starts. */
  readonly answers: Tally
  /** The payloads of running handlers, and the substreams that cancelled ones keep alive. */
  readonly handlers: Tally
  /** Control packets that wait for the transport. Past the limit the mux fails. */
  readonly controls: Tally
  /** What windows have grown by, and so may yet add to `incoming`. windows.ts shares it out. */
  growth = 0
  /** How many substreams have a share in `outgoing`. */
  writers = 0
  private readonly holders: Holders

  /** With a `maxDecodedSize`, it takes only the room for three such messages once decoded. */
  constructor(maxBuffered: number, holders: Holders, maxDecodedSize?: number) {
    const least = maxDecodedSize ? 3 * maxDecodedSize : LEAST_DECODED_LIMIT
    const decodedLimit = Math.max(maxBuffered, least)
    this.incoming = new Tally(maxBuffered)
    this.decoded = new Tally(decodedLimit)
    this.outgoing = new Tally(maxBuffered)
    this.answers = new Tally(maxBuffered / 4)
    this.handlers = new Tally(decodedLimit)
    this.controls = new Tally(Math.max(maxBuffered, LEAST_CONTROLS_LIMIT))
    this.holders = holders
  }

  get substreams(): number {
    return this.holders.size
  }

  // Call these two once the new bytes are in place, since their holder may be the one to go.

  enforceIncoming(): void {
    if (this.incoming.used > this.incoming.limit) this.evict('incoming')
    if (this.decoded.used > this.decoded.limit) this.evict('decoded')
  }

  enforceOutgoing(): void {
    if (this.outgoing.used > this.outgoing.limit) this.evict('outgoing')
  }

  /** Fails the substreams that hold the most, for as long as that helps. */
  private evict(what: Holding): void {
    const tally = this[what]
    for (let before = Infinity; tally.used > tally.limit && tally.used < before;) {
      before = tally.used
      const largest = [...this.holders].reduce((a, b) => (b.holds(what) > a.holds(what) ? b : a))
      const excess = `${largest.label} holds ${largest.holds(what)} bytes, and the mux's total of ${before}`
      largest.evict(limitError(excess, 'maxBuffered', tally.limit))
    }
  }
}
