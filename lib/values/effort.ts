// Some values take far longer to decode than their footprint suggests. Where there is a
// `maxDecodedSize`, that time counts against it too, at about 4 ns for a byte. Both ends must use
// the same figures, so docs/hardening.md lists them.

import { countCollisions } from './collisions.js'
import { isIndexLike } from './define.js'
import { BinaryKind, ErrorKind, HandleKind, MapKind, RegExpKind, SetKind } from './kinds.js'
import type { Kind } from './kinds.js'

export const Cost = {
  /** A list of keys that the message has not had before, and each key in it. */
  newKeys: 256,
  newKey: 104,
  /** A key that cannot simply be assigned, and an object that has an index among those. */
  oddKey: 192,
  indexed: 512,
  /** Each key of an object past `NARROW`. */
  wideKey: 24,
  bytes: 128,
  blob: 8192,
  error: 6144,
  errorPart: 96,
  stream: 28 * 1024,
  /** A part of a Map or a Set, and each comparison of keys beyond the usual. */
  entry: 32,
  collision: 32,
  /** Times what a pattern adds to the footprint. */
  pattern: 7,
  /** Each character of a pattern with the flags i and v, whose classes are folded as it is parsed. */
  folded: 16 * 1024,
} as const

/** Keys cost nothing until a message has this footprint, which keeps small messages quick. */
export const FREE_FOOTPRINT = 2048

/** The two ends pass that point at different keys, so a receiver allows this much more. */
export const LEEWAY = (FREE_FOOTPRINT / 8) * (Cost.newKey + Cost.oddKey)

/**
 * Small messages that arrive together are decoded in one go, so their sum has a limit too. It takes
 * thousands of streams or Errors in 64 KiB to reach it.
 */
export function mostAtOnce(maxDecodedSize: number): number {
  return Math.max(4 * maxDecodedSize, 64 * 1024 * 1024)
}

/** An object with more keys than this has to grow again and again as it is filled. */
export const NARROW = 16

/** A longer list of keys is taken to be new. */
const MOST_REMEMBERED = 256

/** What a value of this kind costs. It may stop counting past `most`. */
export function effortOf(kind: Kind, parts: unknown[], most: number): number {
  switch (kind) {
    case MapKind:
    case SetKind: {
      const entries = Cost.entry * parts.length
      const stride = kind === MapKind ? 2 : 1
      if (entries > most) return entries
      return entries + Cost.collision * countCollisions(parts, stride, most / Cost.collision)
    }
    case BinaryKind:
      return parts.length > 2 ? Cost.blob : Cost.bytes
    case ErrorKind:
      return Cost.error + Cost.errorPart * parts.length
    case RegExpKind:
      return Cost.pattern * (kind.weigh?.(parts) ?? 0) + Cost.folded * foldedLength(parts)
    default:
      return kind === HandleKind ? Cost.stream : 0
  }
}

function foldedLength([source, flags]: unknown[]): number {
  const isFolded = typeof flags === 'string' && flags.includes('i') && flags.includes('v')
  return isFolded && typeof source === 'string' ? source.length : 0
}

/** Prices the keys of one message's objects. The order in which it meets them does not matter. */
export class KeyEffort {
  private readonly seen = new Set<string>()
  private lastPlain: readonly unknown[] | undefined

  /** `hasShape` says that the receiver has been told of these keys before. */
  of(keys: readonly string[], hasShape = false): number {
    const wide = Cost.wideKey * Math.max(keys.length - NARROW, 0)
    if (keys === this.lastPlain || keys.length === 0) return wide
    const asNew = Cost.newKeys + Cost.newKey * keys.length
    if (keys.length > MOST_REMEMBERED) return asNew
    let odd = 0
    let hasIndex = false
    for (const key of keys) {
      const isIndex = key === '0' || isIndexLike(key)
      if (isIndex || key in Object.prototype) odd += Cost.oddKey
      hasIndex ||= isIndex
    }
    if (hasShape && odd === 0) {
      this.lastPlain = keys
      return wide
    }
    const isNew = this.seen.size < this.seen.add(JSON.stringify(keys)).size
    return wide + odd + (hasIndex ? Cost.indexed : 0) + (isNew ? asNew : 0)
  }
}
