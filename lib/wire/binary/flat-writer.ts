import type { ShapeTable } from '../../values/shapes.js'
import { Tag } from '../../values/tree.js'
import type { Message } from '../packet.js'
import type { Shortcut } from '../wire.js'
import { FLAT, Token } from './format.js'
import { writeNumber } from './pack.js'
import { Packed } from './packed.js'

const NOT_FLAT = -1

/** With room for the longest thing that is written between two checks of the offset. */
const scratch = new Uint8Array(FLAT.size + FLAT.stringLength + 16)
const view = new DataView(scratch.buffer)
let inUse = false

/**
 * Writes a flat message straight to bytes: the same that lowering it and packing the tree would
 * give, in a third of the time. It gives up at anything else, and leaves all refusals to that path.
 */
export class FlatWriter implements Shortcut {
  private readonly shapes: ShapeTable
  private readonly largest: number
  private readonly deepest: number
  private length = 0

  constructor(shapes: ShapeTable, maxMessageSize: number, maxDepth: number) {
    this.shapes = shapes
    this.largest = Math.min(FLAT.size, maxMessageSize)
    this.deepest = Math.min(FLAT.depth, maxDepth)
  }

  capture(message: Message): number {
    // A getter has sent a message of its own.
    if (inUse) return 0
    inUse = true
    try {
      const end = this.items(message, listHeader(0, message.length), 0)
      return (this.length = end > 0 && end <= this.largest ? end : 0)
    } finally {
      inUse = false
    }
  }

  commit(body: unknown): Packed {
    const run = (body as Packed | undefined) ?? new Packed()
    run.append(view, this.length)
    return run
  }

  /** Like the other methods, returns the offset after what it wrote, or NOT_FLAT. */
  private value(value: unknown, offset: number, depth: number): number {
    if (offset > this.largest) return NOT_FLAT
    if (typeof value === 'string') return writeString(value, offset)
    if (typeof value === 'number') return writeNumber(view, value, offset)
    if (typeof value === 'boolean' || value === null) {
      scratch[offset] = value === null ? Token.nil : value ? Token.true : Token.false
      return offset + 1
    }
    if (value === undefined) return writeNumber(view, Tag.undefined, listHeader(offset, 1))
    if (typeof value !== 'object' || depth >= this.deepest) return NOT_FLAT
    if (Array.isArray(value)) {
      return this.items(
        value,
        writeNumber(view, Tag.Array, listHeader(offset, value.length + 1)),
        depth + 1,
      )
    }
    const isPlain = Object.getPrototypeOf(value) === Object.prototype && !('toJSON' in value)
    return isPlain ? this.object(value as Record<string, unknown>, offset, depth + 1) : NOT_FLAT
  }

  private items(items: unknown[], offset: number, depth: number): number {
    for (let i = 0, { length } = items; i < length && offset > 0; i++) {
      offset = this.value(items[i], offset, depth)
    }
    return offset
  }

  private object(object: Record<string, unknown>, offset: number, depth: number): number {
    const keys = Object.keys(object)
    const id = this.shapes.idOf(keys)
    if (id === 0) return NOT_FLAT
    offset = writeNumber(view, id, listHeader(offset, keys.length + 1))
    let count = 0
    // The fastest way to read properties. The checks see through inherited and deleted ones.
    for (const key in object) {
      if (key !== keys[count++] || offset < 0) return NOT_FLAT
      offset = this.value(object[key], offset, depth)
    }
    return count === keys.length ? offset : NOT_FLAT
  }
}

/** A length that does not fit is harmless: so many items would not fit either. */
function listHeader(offset: number, length: number): number {
  if (length < 16) {
    scratch[offset] = Token.fixarray | length
    return offset + 1
  }
  scratch[offset] = Token.array16
  view.setUint16(offset + 1, length)
  return offset + 3
}

function writeString(text: string, offset: number): number {
  const { length } = text
  if (length > FLAT.stringLength) return NOT_FLAT
  if (length >= 32) scratch[offset++] = Token.str8
  scratch[offset++] = length < 32 ? Token.fixstr | length : length
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i)
    if (code >= 0x80) return NOT_FLAT
    scratch[offset + i] = code
  }
  return offset + length
}
