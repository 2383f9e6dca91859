import { Footprint } from '../../values/footprint.js'
import type { Shape } from '../../values/shapes.js'
import { Tag } from '../../values/tree.js'
import { EMPTY } from '../bytes.js'
import type { Message, Sealed } from '../packet.js'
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

/** Strings come again and again, and finding one is faster than making it. */
const SLOTS = 1024
const remembered = Array.from({ length: SLOTS }, () => '')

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
        return this.integer(1)
      case Token.uint16:
        return this.integer(2)
      case Token.uint32:
        return this.integer(4) >>> 0
      case Token.int32:
        return this.integer(4)
      case Token.float64:
        view.setInt32(0, this.integer(4))
        view.setInt32(4, this.integer(4))
        return view.getFloat64(0)
      case Token.str8:
        return this.string(this.integer(1))
      default:
        return this.node(this.listLength(token) - 1, depth)
    }
  }

  private node(length: number, depth: number): unknown {
    if (length < 0 || depth >= this.deepest) return this.giveUp()
    // At this depth, only a primitive can be read.
    const head = this.value(this.deepest)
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
    if (token === Token.array16) length = this.integer(2)
    else if (length < 0 || length > 15) return this.giveUp()
    if (this.offset + length > this.limit) return this.giveUp()
    this.footprint += Footprint.list + Footprint.item * length
    return length
  }

  /** Bytes past the end read as 0, and the offset then shows that they were missing. */
  private integer(width: number): number {
    const { bytes, offset } = this
    let value = 0
    for (let i = 0; i < width; i++) value = (value << 8) | bytes[offset + i]
    this.offset += width
    return value
  }

  private string(length: number): string | number {
    const { bytes, offset: start } = this
    const end = (this.offset += length)
    if (end > this.limit) return this.giveUp()
    this.footprint += Footprint.string + length
    if (length === 0) return ''
    const middle = bytes[start + (length >> 1)]
    const slot = (((bytes[start] * 31 + middle) * 31 + bytes[end - 1]) * 31 + length) % SLOTS
    const known = remembered[slot]
    let same = known.length === length
    for (let i = 0; same && i < length; i++) same = known.charCodeAt(i) === bytes[start + i]
    if (same) return known
    for (let i = start; i < end; i++) if (bytes[i] >= 0x80) return this.giveUp()
    return (remembered[slot] = bytes.toString('latin1', start, end))
  }

  private giveUp(): 0 {
    return (this.limit = 0)
  }
}
