import { Buffer } from '#platform'
import { depthError, MuxError, protocolError } from '../../errors.js'
import { isBytes } from '../../realm.js'
import { checkFootprint, Footprint } from '../../values/footprint.js'
import { define, isIndexLike } from '../../values/define.js'
import { asBuffer, copyAsBuffer } from '../../buffers.js'
import { Collector } from '../../wire/bytes.js'
import { PLAIN_OBJECT } from '../plain.js'

// MessagePack as mux-demux speaks it: the edition of before 2013, with three types of its own where
// today's has others. No current library reads it.

const Token = {
  null: 0xc0,
  false: 0xc2,
  true: 0xc3,
  undefined: 0xc4,
  float: 0xca,
  double: 0xcb,
  /** Each is the first of four: 1, 2, 4 and 8 bytes wide. */
  unsigned: 0xcc,
  signed: 0xd0,
} as const

/** `short` holds a count below `shortLimit` itself. `long` has two bytes of count, the next four. */
interface Counted {
  readonly short: number
  readonly shortLimit: number
  readonly long: number
}

const BYTES: Counted = { short: 0, shortLimit: 0, long: 0xd8 }
const STRING: Counted = { short: 0xa0, shortLimit: 32, long: 0xda }
const ARRAY: Counted = { short: 0x90, shortLimit: 16, long: 0xdc }
const MAP: Counted = { short: 0x80, shortLimit: 16, long: 0xde }

function footprintOf(type: Counted, count: number): number {
  if (type === STRING) return Footprint.string
  if (type === BYTES) return Footprint.bytes
  return (type === MAP ? PLAIN_OBJECT : Footprint.list) + count * Footprint.item
}

export function pack(value: unknown, maxDepth: number): Buffer {
  const packer = new Packer(maxDepth)
  packer.value(value, 0)
  checkFootprint(packer.footprint, packer.output.length)
  return asBuffer(packer.output.bytes)
}

/** A tuple of strings, and maybe one more item that is packed already. */
export function packTuple(strings: string[], last?: Buffer): Buffer[] {
  const start = pack(strings, 1)
  if (!last) return [start]
  start[0]++
  return [start, last]
}

export function unpack(bytes: Buffer, maxDepth: number): unknown {
  const unpacker = new Unpacker(bytes, maxDepth)
  const value = unpacker.value(0)
  if (unpacker.offset < bytes.length) throw protocolError('a frame holds more than one value')
  return value
}

class Packer {
  readonly output = new Collector()
  footprint = 0
  private readonly maxDepth: number

  constructor(maxDepth: number) {
    this.maxDepth = maxDepth
  }

  value(value: unknown, depth: number): void {
    if (typeof value === 'string') return this.bytes(STRING, Buffer.from(value))
    if (typeof value === 'number') return this.number(value)
    if (typeof value === 'boolean') return this.token(value ? Token.true : Token.false)
    if (value === null) return this.token(Token.null)
    if (value === undefined || typeof value === 'function') return this.token(Token.undefined)
    if (typeof value !== 'object') {
      throw new MuxError('MUX_UNSUPPORTED_VALUE', `cannot send a ${typeof value}`)
    }
    if (isBytes(value)) return this.bytes(BYTES, value)
    if (depth >= this.maxDepth) throw depthError(this.maxDepth)
    if ('toJSON' in value && typeof value.toJSON === 'function') {
      return this.value(value.toJSON(), depth + 1)
    }
    if (Array.isArray(value)) {
      this.count(ARRAY, value.length)
      for (const item of value) this.value(item, depth + 1)
      return
    }
    const entries = Object.entries(value).filter(([, item]) => typeof item !== 'function')
    this.count(MAP, entries.length)
    for (const item of entries.flat()) this.value(item, depth + 1)
  }

  private number(value: number): void {
    if (value !== (value | 0)) {
      const bytes = Buffer.allocUnsafe(9)
      bytes[0] = Token.double
      bytes.writeDoubleBE(value, 1)
      return this.output.add(bytes)
    }
    if (value >= -32 && value < 128) return this.token(value)
    const magnitude = value < 0 ? ~value * 2 : value
    const step = magnitude < 0x100 ? 0 : magnitude < 0x10000 ? 1 : 2
    this.token((value < 0 ? Token.signed : Token.unsigned) + step, value, 2 ** step)
  }

  private bytes(type: Counted, bytes: Uint8Array): void {
    this.count(type, bytes.length)
    this.output.add(bytes)
  }

  private count(type: Counted, count: number): void {
    const { short, shortLimit, long } = type
    this.footprint += footprintOf(type, count)
    if (count < shortLimit) this.token(short + count)
    else if (count < 0x10000) this.token(long, count, 2)
    else this.token(long + 1, count, 4)
  }

  /** A token, and after it the last `width` bytes of `integer`. */
  private token(token: number, integer = 0, width = 0): void {
    const bytes = new Uint8Array(1 + width)
    bytes[0] = token
    for (let i = 0; i < width; i++) bytes[width - i] = integer >> (8 * i)
    this.output.add(bytes)
  }
}

class Unpacker {
  offset = 0
  private footprint = 0
  private readonly input: Buffer
  private readonly maxDepth: number

  constructor(input: Buffer, maxDepth: number) {
    this.input = input
    this.maxDepth = maxDepth
  }

  value(depth: number): unknown {
    const token = this.input[this.skip(1)]
    if (token < 0x80) return token
    if (token >= 0xe0) return token - 0x100
    for (const type of [STRING, MAP, ARRAY, BYTES]) {
      const count = this.count(type, token)
      if (count !== undefined) return this.counted(type, count, depth)
    }
    if (token >= Token.unsigned && token < Token.signed + 4) return this.integer(token)
    switch (token) {
      case Token.null:
        return null
      case Token.undefined:
        return undefined
      case Token.false:
      case Token.true:
        return token === Token.true
      case Token.float:
        return this.input.readFloatBE(this.skip(4))
      case Token.double:
        return this.input.readDoubleBE(this.skip(8))
    }
    throw protocolError(`MessagePack type 0x${token.toString(16)} is not used by mux-demux`)
  }

  private count({ short, shortLimit, long }: Counted, token: number): number | undefined {
    if (token >= short && token < short + shortLimit) return token - short
    if (token === long) return this.input.readUInt16BE(this.skip(2))
    return token === long + 1 ? this.input.readUInt32BE(this.skip(4)) : undefined
  }

  private counted(type: Counted, count: number, depth: number): unknown {
    const { length } = this.input
    if (count > length - this.offset) throw protocolError('a value runs past its frame')
    this.footprint = checkFootprint(this.footprint + footprintOf(type, count), length)
    if (type === STRING) return this.input.toString('utf8', this.skip(count), this.offset)
    // The copy keeps a small Buffer from pinning, or exposing, the chunk that it arrived in.
    if (type === BYTES) return copyAsBuffer(this.input.subarray(this.skip(count), this.offset))
    if (depth >= this.maxDepth) throw depthError(this.maxDepth)
    if (type === ARRAY) {
      const items = new Array<unknown>(count)
      for (let i = 0; i < count; i++) items[i] = this.value(depth + 1)
      return items
    }
    const object: Record<string, unknown> = {}
    let hasIndex = false
    for (let i = 0; i < count; i++) {
      const key = this.value(depth + 1)
      if (typeof key !== 'string') throw protocolError('a key is not a string')
      const value = this.value(depth + 1)
      if (hasIndex && isIndexLike(key)) object[key] = value
      else define(object, key, value)
      hasIndex ||= isIndexLike(key)
    }
    return object
  }

  private integer(token: number): number {
    const { input } = this
    const signed = token >= Token.signed
    const width = 2 ** (token - (signed ? Token.signed : Token.unsigned))
    const at = this.skip(width)
    if (width === 8) return Number(signed ? input.readBigInt64BE(at) : input.readBigUInt64BE(at))
    return signed ? input.readIntBE(at, width) : input.readUIntBE(at, width)
  }

  /** Steps over `length` bytes, and returns where they start. */
  private skip(length: number): number {
    const start = this.offset
    this.offset += length
    if (this.offset > this.input.length) throw protocolError('a value runs past its frame')
    return start
  }
}
