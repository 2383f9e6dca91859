// Short strings come again and again, and finding one is faster than making it.

import { readText } from '../../platform/native.js'

const SLOT_BITS = 12
const WORDS = 8
const LONGEST = 4 * (WORDS - 1)

const strings = Array.from({ length: 1 << SLOT_BITS }, () => '')
/** For each string, its length and then its bytes as words. The last word may overlap another. */
const spellings = new Int32Array(WORDS << SLOT_BITS)

/** The same as `readText`. `view` is of the same memory as `bytes`. */
export function readRecurring(
  bytes: Uint8Array,
  view: DataView,
  start: number,
  end: number,
): string {
  const length = end - start
  if (length === 0) return ''
  if (length > LONGEST || end < 4) return readText(bytes, start, end)
  const tail = view.getInt32(end - 4, true) >> (length < 4 ? 32 - 8 * length : 0)
  const slot = Math.imul(tail + 31 * bytes[start] + length, 0x9e3779b1) >>> (32 - SLOT_BITS)
  const at = slot * WORDS
  const others = (length - 1) >> 2
  let same = spellings[at] === length && spellings[at + 1] === tail
  for (let i = 0; same && i < others; i++) {
    same = spellings[at + 2 + i] === view.getInt32(start + 4 * i, true)
  }
  if (same) return strings[slot]
  spellings[at] = length
  spellings[at + 1] = tail
  for (let i = 0; i < others; i++) spellings[at + 2 + i] = view.getInt32(start + 4 * i, true)
  return (strings[slot] = readText(bytes, start, end))
}
