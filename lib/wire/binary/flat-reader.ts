import { Footprint } from '../../values/footprint.js'
import type { Shape } from '../../values/shapes.js'
import { Tag } from '../../values/tree.js'
import { EMPTY } from '../bytes.js'
import type { Message, Sealed } from '../packet.js'
import { readAscii } from './ascii.js'
import { FLAT, Token } from './format.js'

/** A message that is made of the application's values already. */
export class Raised implements Sealed {
  readonly body: Message
  readonly size: number
  readonly footprint: number

  constructor(body: Message, size: number, footprint: number) {
    this.body = body
    this.size = size
    this.footprint = footprint
  }
}

const view = new DataView(new ArrayBuffer(8))

/**
 * Reads flat messages straight from bytes: the same that measuring, unpacking and raising them
 * would give. It stops at anything else, broken or not, and leaves all judgement to that path.
 */
export class FlatReader {
  /** Where the first message starts that was not read. */
  end = 0
  private readonly deepest: number
  private bytes = EMPTY
  private shapes: readonly Shape[] = []
  private offset = 0
  /** How far this message may reach. Giving up sets it to 0. */
  private limit = 0
  private footprint = 0

  constructor(maxDepth: number) {
    this.deepest = Math.min(FLAT.depth, maxDepth)
  }

  read(bytes: Buffer, shapes: readonly Shape[]): Sealed[] {
    const messages: Sealed[] = []
    this.bytes = bytes
    this.shapes = shapes
    for (this.end = this.offset = 0; this.end < bytes.length; this.end = this.offset) {
      this.limit = Math.min(bytes.length, this.end + FLAT.size)
      this.footprint = Footprint.message
      const message = this.items(this.listLength(bytes[this.offset++]), 0)
      if (this.offset > this.limit) break
      messages.push(new Raised(message, this.offset - this.end, this.footprint))
    }
    this.bytes = EMPTY
    return messages
  }

  private value(depth: number): unknown {
    if (this.offset >= this.limit) return this.giveUp()
    const token = this.bytes[this.offset++]
    if (token < 0x80) return token
    if (token >= 0xe0) return token - 0x100
    if (token >= Token.fixstr && token < Token.nil) return this.string(token - Token.fixstr)
    switch (token) {
      case Token.nil:
        return null
      case Token.false:
        return false
      case Token.true:
        return true
      case Token.uint8:
        return this.uint8()
      case Token.uint16:
        return this.uint16()
      case Token.uint32:
        return this.int32() >>> 0
      case Token.int32:
        return this.int32()
      case Token.float64:
        view.setInt32(0, this.int32())
        view.setInt32(4, this.int32())
        return view.getFloat64(0)
      case Token.str8:
        return this.string(this.uint8())
      default:
        return this.node(this.listLength(token) - 1, depth)
    }
  }

  private node(length: number, depth: number): unknown {
    if (length < 0 || depth >= this.deepest) return this.giveUp()
    // Most heads are one byte. At the deepest level, the others can only be primitives.
    const head = this.bytes[this.offset] < 0x80 ? this.uint8() : this.value(this.deepest)
    if (head === Tag.Array) return this.items(length, depth + 1)
    if (head === Tag.undefined && length === 0) return undefined
    const shape = typeof head === 'number' && head > 0 ? this.shapes[head - 1] : undefined
    if (shape?.keys.length !== length || shape.hasIndex) return this.giveUp()
    const { keys } = shape
    const object = { ...shape.blank }
    for (let i = 0; i < length; i++) object[keys[i]] = this.value(depth + 1)
    return object
  }

  private items(length: number, depth: number): unknown[] {
    const items = new Array<unknown>(length)
    for (let i = 0; i < length && this.limit > 0; i++) items[i] = this.value(depth)
    return items
  }

  private listLength(token: number): number {
    let length = token - Token.fixarray
    if (token === Token.array16) length = this.uint16()
    else if (length < 0 || length > 15) return this.giveUp()
    if (this.offset + length > this.limit) return this.giveUp()
    this.footprint += Footprint.list + Footprint.item * length
    return length
  }

  /** Bytes past the end read as 0, and the offset then shows that they were missing. */
  private uint8(): number {
    return this.bytes[this.offset++] | 0
  }

  private uint16(): number {
    return (this.uint8() << 8) | this.uint8()
  }

  private int32(): number {
    const { bytes, offset: at } = this
    this.offset += 4
    return (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]
  }

  private string(length: number): string | number {
    const { bytes, offset: start } = this
    const end = (this.offset += length)
    if (end > this.limit) return this.giveUp()
    this.footprint += Footprint.string + length
    return readAscii(bytes, start, end) ?? this.giveUp()
  }

  private giveUp(): 0 {
    return (this.limit = 0)
  }
}
