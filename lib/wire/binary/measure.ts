import { protocolError } from '../../errors.js'
import { checkFootprint, Footprint } from '../../values/footprint.js'

// msgpackr trusts its input more than we can: it recurses without limit, and its extension types
// compile code and build cycles. So this walks the bytes first, and lets through only what a tree
// is made of. It runs for every value received, hence the bare MessagePack tokens.

const BYTES_32 = 0xc6
const ARRAY_16 = 0xdc

/** For tokens from 0xc0: how many bytes follow, if that is fixed. */
const FIXED = new Int8Array(32).fill(-1)
/** For tokens from 0xc0: how many bytes give the length of the string, bytes or array. */
const COUNTED = new Int8Array(32)

for (const [token, length] of [
  [0xc0, 0], // nil
  [0xc2, 0], // false
  [0xc3, 0], // true
  [0xca, 4], // floats
  [0xcb, 8],
  [0xcc, 1], // unsigned integers
  [0xcd, 2],
  [0xce, 4],
  [0xd0, 1], // signed integers
  [0xd1, 2],
  [0xd2, 4],
]) {
  FIXED[token - 0xc0] = length
}

for (const [token, length] of [
  [0xc4, 1], // bytes
  [0xc5, 2],
  [0xc6, 4],
  [0xd9, 1], // strings
  [0xda, 2],
  [0xdb, 4],
  [0xdc, 2], // arrays
  [0xdd, 4],
]) {
  COUNTED[token - 0xc0] = length
}

export interface Measures {
  /** The length in bytes of each tree. */
  readonly sizes: number[]
  /** Their sum, which falls short of the input's length if the next tree is too deep. */
  readonly length: number
}

export function measureTrees(bytes: Uint8Array, deepest: number): Measures {
  const sizes: number[] = []
  /** How many items each of the enclosing arrays still lacks. */
  const outer: number[] = []
  let lacking = 1
  let start = 0
  let offset = 0
  /** Only what would be too late to count once msgpackr has built it. */
  let footprint = 0
  while (offset < bytes.length) {
    const token = bytes[offset++]
    let items = 0
    if (token < 0x80 || token >= 0xe0) {
      // The token is the number.
    } else if (token < 0x90) {
      throw unexpected(token)
    } else if (token < 0xa0) {
      items = token - 0x90
      footprint += Footprint.list
    } else if (token < 0xc0) {
      offset += token - 0xa0
    } else if (FIXED[token - 0xc0] >= 0) {
      offset += FIXED[token - 0xc0]
    } else {
      let width = COUNTED[token - 0xc0]
      if (width === 0) throw unexpected(token)
      if (offset + width > bytes.length) throw cutShort()
      let count = 0
      while (width-- > 0) count = count * 256 + bytes[offset++]
      if (token >= ARRAY_16) items = count
      else offset += count
      if (token >= ARRAY_16) footprint += Footprint.list
      else if (token <= BYTES_32) footprint += Footprint.bytes
    }
    lacking--
    if (items > 0) {
      if (outer.push(lacking) > deepest) return { sizes, length: start }
      lacking = items
      footprint += items * Footprint.item
    }
    while (lacking === 0 && outer.length > 0) lacking = outer.pop() as number
    if (lacking === 0) {
      footprint = checkFootprint(footprint + Footprint.message, bytes.length)
      sizes.push(offset - start)
      start = offset
      lacking = 1
    }
  }
  if (start !== bytes.length) throw cutShort()
  return { sizes, length: start }
}

function unexpected(token: number): Error {
  return protocolError(`MessagePack type 0x${token.toString(16)} is not used by this wire`)
}

function cutShort(): Error {
  return protocolError('a message runs past the end of its frame')
}
