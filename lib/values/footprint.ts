import { MuxError } from '../errors.js'
import type { Kind } from './kinds.js'

// A message's size says little about its footprint, the memory that it takes once decoded: an empty
// object is two bytes on the wire and dozens on the heap. These figures, and each kind's own, are
// V8's, roughly. Both ends must use the same ones, so docs/protocol.md lists them.

export const Footprint = {
  message: 128,
  /** A value's place in its container. */
  item: 8,
  /** Besides one for each character. */
  string: 16,
  list: 48,
  /** Besides the bytes themselves, which are not on the heap. */
  bytes: 192,
} as const

/** What each part of a Map, a Set or an Error adds, for the hash table. */
const HASHED = 32

const ALWAYS_ALLOWED = 192 * 1024 * 1024
/** Enough for a message of nothing but numbers, however large. */
const ALLOWED_PER_BYTE = 12

export function allowedFootprint(size: number): number {
  return Math.max(ALWAYS_ALLOWED, size * ALLOWED_PER_BYTE)
}

/** Throws if a message of `size` bytes may not have this footprint. Otherwise returns it. */
export function checkFootprint(footprint: number, size: number, maxDecodedSize?: number): number {
  const limit = maxDecodedSize ?? allowedFootprint(size)
  if (footprint <= limit) return footprint
  const what = maxDecodedSize
    ? `a message whose decoding counts as ${footprint} bytes or more`
    : `a message whose values take ${footprint} bytes of memory or more`
  const over = `the limit of ${limit} (${maxDecodedSize ? 'maxDecodedSize' : 'fixed'})`
  throw new MuxError('MUX_LIMIT', `${what} is over ${over}. Send it in parts`)
}

/** Without what is in it. */
export function listFootprint(length: number): number {
  return Footprint.list + Footprint.item * length
}

/** Without what is in its parts. */
export function kindFootprint(kind: Kind, parts: number): number {
  return kind.footprint + listFootprint(1 + parts) + (kind.nests ? HASHED * (1 + parts) : 0)
}
