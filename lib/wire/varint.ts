import { protocolError } from '../errors.js'

// Unsigned LEB128. Above 31 bits arithmetic stands in for shifts, but it is much slower.

const LARGEST_SHIFTED = 0x7fffffff

export function varintLength(value: number): number {
  let length = 1
  for (; value > LARGEST_SHIFTED; value = Math.floor(value / 0x80)) length++
  for (; value >= 0x80; value >>= 7) length++
  return length
}

/** Returns the offset after the varint. */
export function writeVarint(target: Uint8Array, offset: number, value: number): number {
  for (; value > LARGEST_SHIFTED; value = Math.floor(value / 0x80))
    target[offset++] = (value % 0x80) | 0x80
  for (; value >= 0x80; value >>= 7) target[offset++] = value | 0x80
  target[offset] = value
  return offset + 1
}

/** Reads varints a byte at a time, so that one may straddle chunks. */
export class VarintReader {
  private sum = 0
  private scale = 1

  get idle(): boolean {
    return this.scale === 1
  }

  /** Returns the value if `byte` completes it, and -1 if not. */
  push(byte: number): number {
    const value = this.sum + (byte & 0x7f) * this.scale
    if (byte < 0x80 && value <= Number.MAX_SAFE_INTEGER) {
      this.sum = 0
      this.scale = 1
      return value
    }
    if (this.scale === 2 ** 49) throw protocolError('a varint is too large')
    this.sum = value
    this.scale *= 0x80
    return -1
  }
}

/** The varint at `offset` and the offset after it, or undefined if `bytes` ends first. */
export function readVarint(bytes: Uint8Array, offset = 0): [number, number] | undefined {
  if (bytes[offset] < 0x80) return [bytes[offset], offset + 1]
  const reader = new VarintReader()
  while (offset < bytes.length) {
    const value = reader.push(bytes[offset++])
    if (value >= 0) return [value, offset]
  }
  return undefined
}
