import { limitError, protocolError } from '../../errors.js'
import type { Builder } from '../../values/builder.js'
import { NARROW } from '../../values/effort.js'
import { Footprint, listFootprint } from '../../values/footprint.js'
import type { Handles } from '../../values/handles.js'
import { BomKind, KINDS, type Kind } from '../../values/kinds.js'
import type { Message, Sealed } from '../packet.js'
import { DENSE, JOINED, SHAPES, UTF16 } from './format.js'
import { JoinedText } from './joined-text.js'
import type { Fields, ReceivedShapes, Shape } from './received-shapes.js'
import { readRecurring } from './recurring.js'
import { storeAt } from './store-sites.js'
import { Unpacker } from './unpack.js'

const NO_SHAPES: readonly Shape[] = []

/** In place of a tag: the list of an object's keys. */
const KEYS = undefined

/** Far more than a sender puts in a frame. Each takes time, and an answer costs no credit. */
const MOST_MESSAGES = 1024 * 1024

// A name of this module costs less on the hot path than one that is imported.
const STRING = Footprint.string
const JOINED_TOKEN = JOINED

/**
 * The one pass over messages that arrive, from their bytes to the application's values. They lie
 * back to back, and it stands for one at a time. Where that ends is found by reading it.
 */
export class MessageReader extends Unpacker implements Sealed {
  private readonly builder: Builder
  private readonly tables: ReceivedShapes | undefined
  private readonly alone: boolean
  private count = 1
  private start = 0
  /** 0 until it is known. */
  private length = 0
  private shapes = NO_SHAPES
  private dense = false
  private text: JoinedText | undefined

  /** `alone` forbids a second message. */
  constructor(bytes: Uint8Array, alone: boolean, builder: Builder, tables?: ReceivedShapes) {
    super(bytes)
    this.alone = alone
    this.builder = builder
    this.tables = tables
  }

  get body(): Uint8Array {
    return this.bytes
  }

  get rest(): number {
    return this.end - this.start
  }

  get size(): number {
    return this.length || this.skip()
  }

  moveOn(): boolean {
    const start = this.start + this.size
    if (start === this.end) return false
    if (++this.count > MOST_MESSAGES) {
      throw limitError(`a frame of ${this.count} messages or more`, 'fixed', MOST_MESSAGES)
    }
    this.start = start
    this.length = 0
    return true
  }

  read(handles: Handles | undefined): Message {
    const length = this.open()
    this.builder.start(length, this.rest, handles)
    const message = this.items(length, 0)
    this.builder.finish()
    this.text?.finish()
    this.close()
    return message
  }

  /** Reads no more than the message's first item, if that is not a list. */
  head(): unknown {
    const token = this.open() > 0 ? this.uint8() : 0x90
    if (this.listLength(token) >= 0) return undefined
    return this.leaf(token)
  }

  /** Returns the length of the message's list. */
  private open(): number {
    this.offset = this.start
    const token = this.uint8()
    const dense = (this.dense = token >= DENSE && token < DENSE + SHAPES.tables)
    this.shapes = this.tables?.shapesOf(dense ? token - DENSE : 0) ?? NO_SHAPES
    this.text = undefined
    const length = this.listLength(dense ? this.uint8() : token)
    if (length < 0) throw protocolError('a message is not a list')
    return length
  }

  private close(): number {
    if (this.alone && this.offset < this.end) {
      throw protocolError('a frame does not hold exactly one message')
    }
    return (this.length = this.offset - this.start)
  }

  /** For a message that nobody will read. It builds nothing, so its depth does not matter. */
  private skip(): number {
    this.skipItems(this.open())
    this.text?.checkPlace()
    if (this.text) this.skipItems(1)
    return this.close()
  }

  private skipItems(count: number): void {
    for (; count > 0; count--) {
      const token = this.uint8()
      if (token === JOINED) this.skipJoined()
      else if (token === UTF16) this.leaf(token)
      else count += this.pass(token)
    }
  }

  /** Anything but a list. */
  private leaf(token: number): unknown {
    if (token === JOINED) return this.joined().cut()
    return token === UTF16 && this.dense ? this.utf16() : this.primitive(token)
  }

  private skipJoined(): void {
    this.joined()
    this.advance(1)
  }

  private joined(): JoinedText {
    if (!this.dense) throw protocolError('a message that is not dense has a joined string')
    return (this.text ??= new JoinedText(this, this.start))
  }

  private items(length: number, depth: number): unknown[] {
    return this.fill(new Array<unknown>(length), undefined, length, depth)
  }

  /**
   * Reads values into an array, or into an object of this `shape`. A call costs more than most
   * values do, so the common tokens are read right here.
   */
  private fill<Target>(
    target: Target,
    shape: Shape | undefined,
    length: number,
    depth: number,
  ): Target {
    const { bytes, view, end } = this
    let { offset } = this
    let textSize = 0
    for (let i = 0; i < length; i++) {
      // Past the end there is no token, and `other` refuses that.
      const token = offset < end ? bytes[offset] : 0x80
      const left = end - ++offset
      let value: unknown
      if (token < 0x80) {
        value = token
      } else if (token === 0xc2 || token === 0xc3) {
        value = token === 0xc3
      } else if (token === 0xcb && left >= 8) {
        value = view.getFloat64(offset)
        offset += 8
      } else if (token === 0xcd && left >= 2) {
        value = view.getUint16(offset)
        offset += 2
      } else if (token >> 5 === 0xa0 >> 5 && left >= (token & 31)) {
        const text = readRecurring(bytes, view, offset, (offset += token & 31))
        textSize += STRING + text.length
        value = text
      } else {
        this.offset = offset
        if (token === JOINED_TOKEN) {
          const text = (this.text ?? this.joined()).cut()
          textSize += STRING + text.length
          value = text
        } else {
          value = token >> 4 === 0x9 ? this.node((token & 15) - 1, depth) : this.other(depth)
        }
        offset = this.offset
      }
      if (!shape) (target as unknown[])[i] = value
      else if (shape.site < 0) (target as Fields)[shape.keys[i]] = value
      else storeAt(shape.site + i, target as Fields, shape.keys[i], value)
    }
    this.offset = offset
    // Late, but strings alone cannot take more memory than a message of their size may.
    this.builder.count(textSize)
    return target
  }

  private other(depth: number): unknown {
    this.offset--
    const token = this.uint8()
    const length = this.listLength(token)
    if (length >= 0) return this.node(length - 1, depth)
    const value = this.leaf(token)
    if (typeof value === 'string') return this.builder.string(value)
    return typeof value === 'object' && value !== null
      ? this.builder.bytes(value as Uint8Array)
      : value
  }

  /** A list whose first item says what the other `length` are. */
  private node(length: number, depth: number): unknown {
    if (length < 0) throw protocolError('a list has no tag')
    const token = this.uint8()
    const tag =
      token < 0x80 ? token : this.listLength(token) === length ? KEYS : this.primitive(token)
    if (tag === KEYS) return this.spelled(length, depth)
    if (typeof tag !== 'number') throw protocolError('a list has no tag')
    if (tag < 0) return this.kind(KINDS[-1 - tag], length, depth)
    this.builder.enter(length, depth)
    if (tag === 0) return this.items(length, depth + 1)
    const shape = this.shapes[tag - 1] as Shape | undefined
    if (shape?.keys.length !== length) throw protocolError('an object has no such shape')
    if (!shape.Blank) return this.awkward(shape, depth)
    if (shape.site < 0) {
      shape.countUse()
      if (length > NARROW) this.builder.spendOnKeys(shape.keys, true)
    }
    return this.fill(new shape.Blank(), shape, length, depth + 1)
  }

  /** One whose keys cannot simply be assigned. */
  private awkward({ keys, hasIndex }: Shape, depth: number): unknown {
    if (hasIndex) {
      this.builder.count(listFootprint(keys.length))
      for (const key of keys) this.builder.string(key)
    }
    return this.builder.object(keys, this.items(keys.length, depth + 1))
  }

  private spelled(length: number, depth: number): unknown {
    this.builder.enter(length, depth)
    this.builder.count(listFootprint(length))
    const keys = this.parts(length)
    // The sender of a dense message would have given a shape to keys that recur.
    return this.builder.object(keys, this.items(length, depth + 1), this.dense)
  }

  private kind(kind: Kind | undefined, length: number, depth: number): unknown {
    const builder: Builder = this.builder
    builder.enterKind(kind, length, depth)
    return builder.join(kind, kind.nests ? this.items(length, depth + 1) : this.parts(length))
  }

  /** Items that nest no further. */
  private parts(length: number): unknown[] {
    const parts = new Array<unknown>(length)
    for (let i = 0; i < length; i++) {
      const token = this.uint8()
      parts[i] = this.listLength(token) === 2 ? this.bom() : this.part(token)
    }
    return parts
  }

  /** Bytes stay a view of the input, for their kind to copy. */
  private part(token: number): unknown {
    const part = this.leaf(token)
    if (typeof part === 'object' && part !== null) this.builder.count(Footprint.bytes)
    return typeof part === 'string' ? this.builder.string(part) : part
  }

  private bom(): unknown {
    if (this.primitive(this.uint8()) !== BomKind.tag) throw protocolError('a part is a list')
    this.builder.count(listFootprint(2))
    return BomKind.join([this.part(this.uint8())])
  }
}
