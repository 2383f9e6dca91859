import { allocatePooled } from '../platform/native.js'
import { isBytes } from '../realm.js'
import { varintLength, writeVarint } from './varint.js'

/** A stretch of some larger memory. It is always copied. */
export interface Span {
  readonly bytes: Uint8Array
  readonly start: number
  readonly length: number
}

/** A number is written as a varint. */
export type Part = number | Uint8Array | Span

/** Below this, a copy is cheaper than a chunk of its own. */
const WORTH_A_CHUNK = 16 * 1024

/** Below this, a loop is cheaper than a view and a native call. */
const WORTH_A_CALL = 96

/** Writes frames: `varint length | varint header | payload`. Nothing is copied before `take`. */
export class FrameWriter {
  length = 0
  private parts: Part[] = []

  frame(header: number, ...payload: Part[]): void {
    this.frameOf(header, payload)
  }

  /** The same for a payload that is a list already, which is costly to spread. Returns its size. */
  frameOf(header: number, payload: readonly Part[]): number {
    const { parts } = this
    const size = sizeOf(payload)
    const length = varintLength(header) + size
    parts.push(length, header)
    // Payloads are arrays of several kinds, which V8 would go through with an iterator.
    for (let i = 0; i < payload.length; i++) parts.push(payload[i])
    this.length += varintLength(length) + length
    return size
  }

  /** Adds bytes that are frames already. */
  framed(bytes: Uint8Array): void {
    this.parts.push(bytes)
    this.length += bytes.length
  }

  /** The frames so far, behind `prefix`: one chunk, or with `gather` large payloads apart. */
  take(gather: boolean, prefix: Part[] = []): Uint8Array[] {
    const { parts, length } = this
    this.parts = []
    this.length = 0
    if (gather && length >= WORTH_A_CHUNK) return gathered(prefix, parts)
    return length + prefix.length > 0 ? [join(prefix, parts, length)] : []
  }
}

function sizeOf(parts: readonly Part[]): number {
  let size = 0
  for (let i = 0; i < parts.length; i++) {
    const part = parts[i]
    size += typeof part === 'number' ? varintLength(part) : part.length
  }
  return size
}

function gathered(prefix: Part[], parts: Part[]): Uint8Array[] {
  const chunks: Uint8Array[] = []
  let small = [...prefix]
  for (const part of parts) {
    if (isBytes(part) && part.length >= WORTH_A_CHUNK) {
      chunks.push(join([], small), part)
      small = []
    } else {
      small.push(part)
    }
  }
  if (small.length > 0) chunks.push(join([], small))
  return chunks
}

function join(prefix: Part[], parts: Part[], size = sizeOf(parts)): Uint8Array {
  const chunk = allocatePooled(sizeOf(prefix) + size)
  put(parts, chunk, put(prefix, chunk, 0))
  return chunk
}

function put(parts: Part[], chunk: Uint8Array, offset: number): number {
  for (const part of parts) {
    if (typeof part === 'number') {
      offset = writeVarint(chunk, offset, part)
      continue
    }
    if (ArrayBuffer.isView(part)) chunk.set(part, offset)
    else putSpan(part, chunk, offset)
    offset += part.length
  }
  return offset
}

function putSpan({ bytes, start, length }: Span, chunk: Uint8Array, offset: number): void {
  if (length >= WORTH_A_CALL) chunk.set(bytes.subarray(start, start + length), offset)
  else for (let i = 0; i < length; i++) chunk[offset + i] = bytes[start + i]
}
