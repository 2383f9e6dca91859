import type { Clock } from '../../clock.js'
import { RoundTrip, type Ping } from './round-trip.js'

export const LARGEST_WINDOW = 16 * 1024 * 1024

/** Growth may take this much of the spare memory. The rest is for substreams that open later. */
const SHARE = 1 / 4

export interface WindowSettings {
  /** The size that each window starts at. */
  readonly window: number
  readonly tunesWindow: boolean
  readonly maxMessageSize: number
}

interface Account {
  readonly used: number
  readonly limit: number
}

/** What a mux holds of its peer's. */
export interface Holdings {
  /** Unread bytes, against `maxBuffered`. */
  readonly incoming: Account
  /** The memory that they take once decoded. */
  readonly decoded: Account
  readonly substreams: number
}

/** What the windows of one mux share: the link's round trip, and the allowance that they grow from. */
export class Windows {
  /** The part of the allowance that is taken, in bytes of `maxBuffered`. */
  drawn = 0
  readonly settings: WindowSettings
  readonly clock: Clock
  readonly roundTrip: RoundTrip
  private readonly holdings: Holdings

  constructor(settings: WindowSettings, holdings: Holdings, clock: Clock, ping: Ping) {
    this.settings = settings
    this.holdings = holdings
    this.clock = clock
    this.roundTrip = new RoundTrip(clock, ping)
  }

  /** The bytes of `maxBuffered` that stand for this much decoded memory. */
  scale(footprint: number): number {
    const { incoming, decoded } = this.holdings
    return incoming.limit < decoded.limit ? (footprint * incoming.limit) / decoded.limit : footprint
  }

  /**
   * How much more can be drawn by a window whose bytes each take `price` of the allowance. Memory
   * is spare if it is still free once every substream has filled its first window, and a large
   * message is arriving too.
   */
  available(price: number): number {
    const { incoming, decoded, substreams } = this.holdings
    const { window, maxMessageSize } = this.settings
    const held = Math.max(incoming.used, this.scale(decoded.used))
    const promised = substreams * window * price + Math.min(maxMessageSize, LARGEST_WINDOW)
    return (incoming.limit - held - promised) * SHARE - this.drawn
  }
}
