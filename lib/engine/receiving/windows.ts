import type { Clock } from '../../clock.js'
import type { Account } from '../account.js'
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

type Holdings = Pick<Account, 'incoming' | 'decoded' | 'growth' | 'substreams'>

/** What the windows of one mux share: the link's round trip, and the allowance that they grow from. */
export class Windows {
  readonly settings: WindowSettings
  readonly clock: Clock
  readonly roundTrip: RoundTrip
  readonly account: Holdings

  constructor(settings: WindowSettings, account: Holdings, clock: Clock, ping: Ping) {
    this.settings = settings
    this.account = account
    this.clock = clock
    this.roundTrip = new RoundTrip(clock, ping)
  }

  /** The bytes of `maxBuffered` that stand for this much decoded memory. */
  scale(footprint: number): number {
    const { incoming, decoded } = this.account
    return incoming.limit < decoded.limit ? (footprint * incoming.limit) / decoded.limit : footprint
  }

  /**
   * How much more can be drawn by a window whose bytes each take `price` of the allowance. Memory
   * is spare if it is still free once every substream has filled its first window, and a large
   * message is arriving too.
   */
  available(price: number): number {
    const { incoming, decoded, substreams } = this.account
    const { window, maxMessageSize } = this.settings
    const held = Math.max(incoming.used, this.scale(decoded.used))
    const promised = substreams * window * price + Math.min(maxMessageSize, LARGEST_WINDOW)
    return (incoming.limit - held - promised) * SHARE - this.account.growth
  }
}
