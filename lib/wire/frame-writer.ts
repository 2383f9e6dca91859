import { Buffer } from '#platform'
import { varintLength, writeVarint } from './varint.js'

/** A number is written as a varint. */
export type Part = number | Uint8Array

/** Below this, a copy is cheaper than a chunk of its own. */
const WORTH_A_CHUNK = 16 * 1024

/** Writes frames: `varint length | varint header | payload`. Nothing is copied before `take`. */
export class FrameWriter {
  length = 0
  private parts: Part[] = []

  frame(header: number, ...payload: Part[]): void {
    let length = varintLength(header)
    for (const part of payload) length += lengthOf(part)
    this.parts.push(length, header, ...payload)
    this.length += varintLength(length) + length
  }

  /** Adds bytes that are frames already. */
  framed(bytes: Uint8Array): void {
    this.parts.push(bytes)
    this.length += bytes.length
  }

  /** The frames so far, behind `prefix`: one chunk, or with `gather` large payloads apart. */
  take(gather: boolean, prefix: Part[] = []): Uint8Array[] {
    const parts = [...prefix, ...this.parts]
    this.parts = []
    this.length = 0
    const chunks: Uint8Array[] = []
    let start = 0
    for (let i = 0; gather && i < parts.length; i++) {
      const part = parts[i]
      if (typeof part === 'number' || part.length < WORTH_A_CHUNK) continue
      chunks.push(join(parts, start, i), part)
      start = i + 1
    }
    if (start < parts.length) chunks.push(join(parts, start, parts.length))
    return chunks
  }
}

function lengthOf(part: Part): number {
  return typeof part === 'number' ? varintLength(part) : part.length
}

function join(parts: Part[], start: number, end: number): Buffer {
  let length = 0
  for (let i = start; i < end; i++) length += lengthOf(parts[i])
  const chunk = Buffer.allocUnsafe(length)
  let offset = 0
  for (let i = start; i < end; i++) {
    const part = parts[i]
    if (typeof part === 'number') {
      offset = writeVarint(chunk, offset, part)
    } else {
      chunk.set(part, offset)
      offset += part.length
    }
  }
  return chunk
}
