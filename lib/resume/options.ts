import { checkWholeNumber } from '../whole-number.js'
import type { Bounds } from './tuner.js'

/** Times are in milliseconds, and the two ends need not agree on any of these. */
interface SharedOptions {
  /** How long a session waits for a connection before it fails. Default: 120,000. */
  grace?: number
  /** The silence after which a connection counts as dropped. 0 is never. Default: 20,000. */
  timeout?: number
  /** How long a connection may take to be ready, dialling and `verify` included. Default: 10,000. */
  handshakeTimeout?: number
  /**
   * Bytes kept for replay, past which writes wait. Also bounds unread input. A value that is given
   * stays fixed. Default: 4 MiB, and up to 16 MiB while a long, fast link needs it.
   */
  maxReplay?: number
}

export interface ReconnectOptions extends SharedOptions {
  /** The wait before dialling again. It doubles with each failure, less jitter. Default: 100. */
  minDelay?: number
  /** The longest such wait. Default: 5,000. */
  maxDelay?: number
}

export interface ResumableOptions<Context = unknown> extends SharedOptions {
  /** Dropped sessions that may wait for their clients. One more fails the oldest. Default: 4,096. */
  maxWaiting?: number
  /** Connections that may be in their handshake. One more closes the oldest. Default: 1,024. */
  maxHandshakes?: number
  /**
   * Decides on each resume that has the right token, given the contexts of the new connection and
   * of the session's first. Anything but `true` refuses it, and so does a throw.
   */
  verify?: (context: Context, first: Context) => boolean | PromiseLike<boolean>
}

const TIMES = {
  grace: 120_000,
  timeout: 20_000,
  handshakeTimeout: 10_000,
  minDelay: 100,
  maxDelay: 5000,
}

const LIMITS = {
  maxReplay: 4 * 1024 * 1024,
  maxWaiting: 4096,
  maxHandshakes: 1024,
}

/** What `maxReplay` may grow to if it is not given: enough for a substream's largest window. */
const MOST_REPLAY = 16 * 1024 * 1024

/** How long an acknowledgement waits for data to ride along with. */
const ACK_DELAY = 40

type Numbers = typeof TIMES & typeof LIMITS

/** The options, checked and complete. */
export type Settings = Readonly<Omit<Numbers, 'maxReplay'> & { capacity: Bounds; ackDelay: number }>

export function settingsFrom(
  options: ReconnectOptions & ResumableOptions<never> = {},
  ackDelay = ACK_DELAY,
): Settings {
  const settings = { ...TIMES, ...LIMITS }
  for (const name of Object.keys(settings) as (keyof Numbers)[]) {
    const value = options[name] ?? settings[name]
    if (name in LIMITS) checkWholeNumber(name, value, 1)
    if (typeof value !== 'number' || !(value >= 0)) {
      throw new RangeError(`${name} must be 0 or more milliseconds, not ${String(value)}`)
    }
    settings[name] = value
  }
  // It goes on the wire, added to an offset.
  const least = Math.min(settings.maxReplay, 2 ** 48)
  return {
    ...settings,
    ackDelay,
    capacity: { least, most: options.maxReplay ? least : MOST_REPLAY },
    handshakeTimeout: settings.handshakeTimeout || Infinity,
  }
}
