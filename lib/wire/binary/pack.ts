// The few MessagePack types that the wire uses, written. The tokens are bare numbers because this
// runs for every value that is sent.

import { allocate, encodeText, writeText } from '../../platform/native.js'
import type { Plain } from './format.js'
import { Memory } from './memory.js'

const SCRATCH_SIZE = 128 * 1024

/** More than a number takes, or the start of anything else with its tag. */
const HEADER = 16

/** For longer text, room for three bytes a character would waste too much. */
const LONGEST_IN_PLACE = 32 * 1024

/** Each method writes `at` an offset of its memory, and returns the offset after. */
export class Packer {
  private readonly scratch = new Memory(allocate(SCRATCH_SIZE))
  memory = this.scratch
  protected view = this.scratch.view
  /** The last offset at which there is room for a header. */
  protected roomy = SCRATCH_SIZE - HEADER

  /** Lets go of the memory that it has grown into. */
  reset(): void {
    if (this.memory !== this.scratch) this.use(this.scratch)
  }

  /** The first `size` bytes, in memory that is shared with nothing. */
  take(size: number): Uint8Array {
    const written = this.memory.bytes.subarray(0, size)
    const isOwn = this.memory !== this.scratch && this.memory.bytes.length <= 2 * size
    if (isOwn) return written
    const copy = allocate(size)
    copy.set(written)
    return copy
  }

  constant(at: number, value: boolean | null): number {
    if (at > this.roomy) this.grow(at, 0)
    this.view.setUint8(at, value === null ? 0xc0 : value ? 0xc3 : 0xc2)
    return at + 1
  }

  number(at: number, value: number): number {
    if (at > this.roomy) this.grow(at, 0)
    const { view } = this
    if ((value | 0) === value) return integer(view, at, value | 0)
    view.setUint8(at, 0xcb)
    view.setFloat64(at + 1, value)
    return at + 9
  }

  /** The header is as wide as a list of `most` items needs. */
  list(at: number, length: number, most = length): number {
    if (at > this.roomy) this.grow(at, 0)
    return listHeader(this.view, at, length, most)
  }

  /** A list's header, and a whole number as the first of 1 + `length` items. */
  open(at: number, tag: number, length: number): number {
    if (at > this.roomy) this.grow(at, 0)
    const { view } = this
    return integer(view, listHeader(view, at, 1 + length, 1 + length), tag)
  }

  /** For text of under 32 characters. Returns -1 unless it is all ASCII. */
  ascii(at: number, text: string): number {
    const { length } = text
    if (at + length > this.roomy) this.grow(at, length)
    const { view } = this
    view.setUint8(at++, 0xa0 | length)
    for (let i = 0; i < length; i++) {
      const code = text.charCodeAt(i)
      if (code >= 0x80) return -1
      view.setUint8(at + i, code)
    }
    return at + length
  }

  string(at: number, text: string): number {
    if (text.length > LONGEST_IN_PLACE) {
      this.expect(at + text.length)
      return this.binary(at, encodeText(text), 0xd9)
    }
    if (at + 3 * text.length > this.roomy) this.grow(at, text.length, 3 * text.length)
    const { bytes, view } = this.memory
    // Its length in bytes is known only afterwards, so text that outgrows its header is moved.
    const start = at + stringHeaderSize(text.length)
    const length = writeText(text, bytes, start)
    const place = at + stringHeaderSize(length)
    if (place !== start) bytes.copyWithin(place, start, start + length)
    if (length < 32) view.setUint8(at, 0xa0 | length)
    else sized(view, at, 0xd9, length, length)
    return place + length
  }

  binary(at: number, bytes: Uint8Array, token8 = 0xc4): number {
    const end = this.hole(at, bytes.length, token8)
    this.memory.bytes.set(bytes, end - bytes.length)
    return end
  }

  raw(at: number, bytes: Uint8Array): number {
    if (at + bytes.length > this.roomy) this.grow(at, bytes.length)
    this.memory.bytes.set(bytes, at)
    return at + bytes.length
  }

  /** Leaves room for bytes. */
  hole(at: number, length: number, token8 = 0xc4): number {
    if (at + length > this.roomy) this.grow(at, length)
    return sized(this.view, at, token8, length, length) + length
  }

  plain(at: number, value: Plain): number {
    if (typeof value === 'string') return this.string(at, value)
    if (typeof value === 'number') return this.number(at, value)
    if (typeof value === 'boolean' || value === null) return this.constant(at, value)
    if (ArrayBuffer.isView(value)) return this.binary(at, value)
    at = this.list(at, value.length)
    for (const item of value) at = this.plain(at, item)
    return at
  }

  /** Hears how large the output is about to be, and may throw to stop that. Returns the limit. */
  protected expect(_size: number): number {
    return Infinity
  }

  protected grow(at: number, least: number, most = least): void {
    const limit = this.expect(at + least)
    // The slack spares a second copy for the few values that usually follow a large one.
    const grown = allocate(Math.max(Math.min(2 * at, limit), at + most + 4096))
    grown.set(this.memory.bytes.subarray(0, at))
    this.use(new Memory(grown))
  }

  private use(memory: Memory): void {
    this.memory = memory
    this.view = memory.view
    this.roomy = memory.bytes.length - HEADER
  }
}

function integer(view: DataView, at: number, value: number): number {
  if (value >= 0x80) return sized(view, at, 0xcc, value, value)
  if (value < -32) return sized(view, at, 0xd0, value, -2 * value - 1)
  view.setInt8(at, value)
  return at + 1
}

function listHeader(view: DataView, at: number, length: number, most: number): number {
  // There is no token for a length of 8 bits.
  if (most > 15) return sized(view, at, 0xdb, length, Math.max(most, 0x100))
  view.setUint8(at, 0x90 | length)
  return at + 1
}

/** The tokens for 8, 16 and 32 bits follow each other. This takes the first that can hold `most`. */
function sized(view: DataView, at: number, token8: number, value: number, most: number): number {
  if (most <= 0xff) {
    view.setUint16(at, (token8 << 8) | (value & 0xff))
    return at + 2
  }
  const isWide = most > 0xffff
  view.setUint8(at, token8 + (isWide ? 2 : 1))
  if (isWide) view.setInt32(at + 1, value)
  else view.setUint16(at + 1, value)
  return at + (isWide ? 5 : 3)
}

function stringHeaderSize(length: number): number {
  return length < 32 ? 1 : length <= 0xff ? 2 : length <= 0xffff ? 3 : 5
}
