// What hubs send each other through NATS. docs/protocol.md describes it, under "Hub".
import { isBytes } from '../../realm.js'
import { writePlain } from '../../wire/binary/message-writer.js'
import { Unpacker } from '../../wire/binary/unpack.js'

const VERSION = 1

/** Deeper than any packet of ours, to leave room for a later version's. */
const DEEPEST = 6

/** The most that a packet takes, beside a part's bytes or a pulse's counts. */
export const OVERHEAD = 256

/** The most that a token and its count take in a pulse. */
export const COUNT_SIZE = 56

/** The longest lease, and so the longest that another hub can have us wait. In milliseconds. */
export const LONGEST_LEASE = 3_600_000

export type Body =
  /** A message, or a piece of one. `index` counts the parts on this subject in this beat. */
  | [kind: 'part', index: number, first: boolean, last: boolean, bytes: Uint8Array]
  /** The sender has begun to listen on a subject. */
  | [kind: 'join', token: string]
  /** Answers a join: how many parts there have been on the subject in this beat. */
  | [kind: 'mark', count: number]
  /** Ends a beat. `patience` is how long to wait for more, and 0 in the last. */
  | [kind: 'pulse', counts: [token: string, count: number][], patience: number, greets: string]
  /** Asks that no name be taken for free in the next `duration` ms. `time` is the sender's own. */
  | [kind: 'hold', time: number, duration: number]
  /** Grants the hold that `hub` asked for at `time`. */
  | [kind: 'held', hub: string, time: number]

export interface Packet {
  readonly from: string
  /** How many pulses the sender had sent before. */
  readonly beat: number
  readonly body: Body
}

/** All that can be read of a packet of another version. */
interface Unreadable {
  readonly from: string
  readonly body?: undefined
}

const CHECKS = new Map<unknown, (fields: unknown[]) => boolean>([
  ['part', ([index, , , bytes]) => typeof index === 'number' && isBytes(bytes)],
  ['join', ([token]) => typeof token === 'string' && /^[\w-]{43}$/.test(token)],
  ['mark', ([count]) => typeof count === 'number'],
  [
    'pulse',
    ([counts, patience]) =>
      Array.isArray(counts) && counts.every(Array.isArray) && isDuration(patience),
  ],
  ['hold', ([time, duration]) => Number.isFinite(time) && isDuration(duration)],
  ['held', ([hub, time]) => typeof hub === 'string' && Number.isFinite(time)],
])

function isDuration(value: unknown): boolean {
  return typeof value === 'number' && value <= LONGEST_LEASE
}

export function writePacket({ from, beat, body }: Packet): Uint8Array {
  return writePlain([VERSION, from, beat, ...body], (packer, size) => packer.take(size))
}

/** Gives nothing for a kind that is new to us, or for what is no packet. */
export function readPacket(bytes: Uint8Array): Packet | Unreadable | undefined {
  try {
    const unpacker = new Unpacker(bytes)
    const [version, from, beat, ...body] = unpacker.plain(DEEPEST) as unknown[]
    if (unpacker.offset < unpacker.end) return undefined
    if (typeof from !== 'string' || typeof beat !== 'number') return undefined
    if (version !== VERSION) return { from }
    if (!CHECKS.get(body[0])?.(body.slice(1))) return undefined
    return { from, beat, body: body as Body }
  } catch {
    return undefined
  }
}
