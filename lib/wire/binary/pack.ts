// Trees as MessagePack. msgpackr's own packer writes into one buffer that the whole process shares:
// the application could overwrite a message that waits, and a small one would keep all of it alive.
import { Buffer } from '#platform'
import { copyOf } from '../../values/own-bytes.js'
import type { Tree } from '../../values/tree.js'
import { Token } from './format.js'

const SCRATCH_SIZE = 128 * 1024

/** The most that a number, or the start of anything else, takes. */
const HEADER = 9

/** From this length on a native call is cheaper than a loop. */
const WORTH_A_CALL = 64

const scratch = Buffer.allocUnsafeSlow(SCRATCH_SIZE)
const scratchView = viewOf(scratch)

// A tree holds nothing of the application's that could run, so one call never interrupts another.
let target = scratch
let view = scratchView

/** The result shares its memory with nothing. */
export function pack(tree: Tree): Buffer {
  return written([tree], copyOf)
}

/** Trees back to back, for a caller that does not keep the result: it may be from Node's pool. */
export function packEach(trees: Tree[]): Buffer {
  return written(trees, (bytes) => Buffer.from(bytes))
}

/** Like the functions below, returns the offset after what it wrote. */
export function writeNumber(to: DataView, value: number, offset: number): number {
  if ((value | 0) !== value) {
    to.setUint8(offset, Token.float64)
    to.setFloat64(offset + 1, value)
    return offset + 9
  }
  if (value >= -32 && value < 0x80) {
    to.setInt8(offset, value)
    return offset + 1
  }
  if (value > 0 && value < 0x10000) {
    to.setUint8(offset, Token.uint16)
    to.setUint16(offset + 1, value)
    return offset + 3
  }
  to.setUint8(offset, value > 0 ? Token.uint32 : Token.int32)
  to.setInt32(offset + 1, value)
  return offset + 5
}

function written(trees: Tree[], copy: (bytes: Buffer) => Buffer): Buffer {
  try {
    let end = 0
    for (const tree of trees) end = writeTree(tree, end)
    const bytes = target.subarray(0, end)
    return target === scratch ? copy(bytes) : bytes
  } finally {
    target = scratch
    view = scratchView
  }
}

function writeTree(tree: Tree, offset: number): number {
  if (typeof tree === 'string') return writeString(tree, offset)
  reserve(offset, HEADER)
  if (typeof tree === 'number') return writeNumber(view, tree, offset)
  if (typeof tree === 'boolean' || tree === null) {
    target[offset] = tree === null ? Token.nil : tree ? Token.true : Token.false
    return offset + 1
  }
  if (!Array.isArray(tree)) return writeBytes(tree, offset)
  if (tree.length < 16) target[offset++] = Token.fixarray | tree.length
  else offset = writeLength(Token.array16, tree.length, offset)
  for (let i = 0; i < tree.length; i++) offset = writeTree(tree[i], offset)
  return offset
}

function writeBytes(bytes: Uint8Array, offset: number): number {
  reserve(offset, HEADER + bytes.length)
  offset = writeShortLength(Token.bin8, bytes.length, offset)
  target.set(bytes, offset)
  return offset + bytes.length
}

function writeString(text: string, offset: number): number {
  if (text.length < WORTH_A_CALL) return writeShortString(text, offset)
  const length = Buffer.byteLength(text)
  reserve(offset, HEADER + length)
  offset = writeShortLength(Token.str8, length, offset)
  return offset + target.write(text, offset, length)
}

/** Its length is known only afterwards, so the rare one that outgrows its header is moved. */
function writeShortString(text: string, offset: number): number {
  reserve(offset, HEADER + 3 * text.length)
  const start = offset + (text.length < 32 ? 1 : 2)
  const end = writeUtf8(text, start)
  const length = end - start
  if (length < 32) {
    target[offset] = Token.fixstr | length
    return end
  }
  if (text.length < 32) target.copyWithin(offset + 2, start, end)
  return writeShortLength(Token.str8, length, offset) + length
}

function writeUtf8(text: string, offset: number): number {
  const to = target
  for (let i = 0; i < text.length; i++) {
    let code = text.charCodeAt(i)
    if (code < 0x80) {
      to[offset++] = code
      continue
    }
    code = text.codePointAt(i) as number
    const following = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3
    if (following === 3) i++
    to[offset++] = (0xff80 >> following) | (code >> (6 * following))
    for (let left = following - 1; left >= 0; left--) {
      to[offset++] = 0x80 | ((code >> (6 * left)) & 0x3f)
    }
  }
  return offset
}

/** The tokens for a length of 8, 16 and 32 bits follow each other. */
function writeShortLength(token8: number, length: number, offset: number): number {
  if (length > 0xff) return writeLength(token8 + 1, length, offset)
  target[offset] = token8
  target[offset + 1] = length
  return offset + 2
}

function writeLength(token16: number, length: number, offset: number): number {
  const isWide = length > 0xffff
  target[offset] = isWide ? token16 + 1 : token16
  if (isWide) view.setUint32(offset + 1, length)
  else view.setUint16(offset + 1, length)
  return offset + (isWide ? 5 : 3)
}

function reserve(offset: number, length: number): void {
  if (offset + length <= target.length) return
  // The slack spares a second copy for the few values that usually follow a large one.
  const grown = Buffer.allocUnsafeSlow(Math.max(2 * offset, offset + length + 4096))
  grown.set(target.subarray(0, offset))
  target = grown
  view = viewOf(grown)
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}
