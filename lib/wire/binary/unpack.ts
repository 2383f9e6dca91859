// The few MessagePack types that the wire uses, read, with nothing in them trusted. The tokens are
// bare numbers because this runs for every value that arrives.

import { protocolError } from '../../errors.js'
import type { Plain } from './format.js'
import { Memory } from './memory.js'
import { readRecurring } from './recurring.js'

/** More than any plain list has, so that none can take much memory. */
const MOST_PLAIN_ITEMS = 65_536

export class Unpacker extends Memory {
  offset = 0
  readonly end = this.bytes.length

  /** Moves past `length` bytes, and returns where they start. */
  advance(length: number): number {
    const { offset } = this
    if (length > this.end - offset) cutShort()
    this.offset = offset + length
    return offset
  }

  uint8(): number {
    if (this.offset >= this.end) cutShort()
    return this.bytes[this.offset++]
  }

  uint16(): number {
    const at = this.advance(2)
    return this.view.getUint16(at)
  }

  uint32(): number {
    const at = this.advance(4)
    return this.view.getUint32(at)
  }

  /** The number of items in the list that `token` starts, or -1 if it starts none. */
  listLength(token: number): number {
    if (token >> 4 === 0x9) return token & 15
    if (token >> 1 !== 0xdc >> 1) return -1
    const length = token === 0xdc ? this.uint16() : this.uint32()
    if (length > this.end - this.offset) cutShort()
    return length
  }

  /** The length of the string or bytes that `token` starts, or -1 if it starts neither. */
  byteLength(token: number): number {
    if (token >> 5 === 0xa0 >> 5) return token & 31
    if (token === 0xc4 || token === 0xd9) return this.uint8()
    if (token === 0xc5 || token === 0xda) return this.uint16()
    return token === 0xc6 || token === 0xdb ? this.uint32() : -1
  }

  string(length: number): string {
    const start = this.advance(length)
    return readRecurring(this.bytes, this.view, start, this.offset)
  }

  /** At most 255 code units, which a loop reads faster than a native call would. */
  utf16(): string {
    const units = new Array<number>(this.uint8())
    const start = this.advance(2 * units.length)
    const { view } = this
    for (let i = 0; i < units.length; i++) units[i] = view.getUint16(start + 2 * i, true)
    return String.fromCharCode.apply(undefined, units)
  }

  /** Anything but a list. Bytes share the input's memory. */
  primitive(token: number): Exclude<Plain, readonly Plain[]> {
    if (token < 0x80) return token
    switch (token) {
      case 0xc0:
        return null
      case 0xc2:
        return false
      case 0xc3:
        return true
      case 0xcb: {
        const at = this.advance(8)
        return this.view.getFloat64(at)
      }
      case 0xcc:
        return this.uint8()
      case 0xcd:
        return this.uint16()
      case 0xce:
        return this.uint32()
      default:
        return token >= 0xe0 ? token - 0x100 : this.longerPrimitive(token)
    }
  }

  /** Moves past what `token` starts. For a list that is its header, and this returns its length. */
  pass(token: number): number {
    const items = this.listLength(token)
    if (items >= 0) return items
    const length = this.byteLength(token)
    if (length >= 0) this.advance(length)
    else this.primitive(token)
    return 0
  }

  /** Reads a list that holds no values, with lists in it to this `depth`. */
  plain(depth: number, budget = { items: MOST_PLAIN_ITEMS }): Plain {
    const token = this.uint8()
    const length = this.listLength(token)
    if (length < 0) return this.primitive(token)
    if (depth < 0 || (budget.items -= length) < 0) throw protocolError('a list is too large')
    const items = new Array<Plain>(length)
    for (let i = 0; i < length; i++) items[i] = this.plain(depth - 1, budget)
    return items
  }

  private longerPrimitive(token: number): number | string | Uint8Array {
    if (token === 0xd0) return (this.uint8() << 24) >> 24
    if (token === 0xd1) return (this.uint16() << 16) >> 16
    if (token === 0xd2) return this.uint32() | 0
    if (token === 0xca) return this.view.getFloat32(this.advance(4))
    const length = this.byteLength(token)
    if (length < 0) throw protocolError(`MessagePack type 0x${token.toString(16)} is out of place`)
    if (!isBinary(token)) return this.string(length)
    return this.stretch(this.advance(length), length)
  }
}

export function isBinary(token: number): boolean {
  return token >= 0xc4 && token <= 0xc6
}

function cutShort(): never {
  throw protocolError('a message runs past the end of its frame')
}
