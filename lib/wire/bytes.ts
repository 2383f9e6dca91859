import { Buffer } from '#platform'
import { isBytes } from '../realm.js'

export const EMPTY: Buffer = Buffer.alloc(0)

/** In a browser each iframe has its own class, and `Buffer.isBuffer` trusts a mere property. */
export function isBuffer(value: unknown): value is Buffer {
  return isBytes(value) && Buffer.isBuffer(value)
}

/** A chunk as a Buffer over the same memory, or undefined if it is neither bytes nor text. */
export function asBuffer(chunk: unknown): Buffer | undefined {
  if (chunk instanceof Buffer) return chunk as Buffer
  if (typeof chunk === 'string') return Buffer.from(chunk)
  if (!ArrayBuffer.isView(chunk)) return undefined
  return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength)
}

/** What a peer can make us allocate merely by declaring a length. */
const ALLOCATED_ON_TRUST = 128 * 1024

/**
 * Joins pieces as they come. It copies rather than keeps them, so that bytes dripped one at a time
 * take linear time and no more than a few times their own space.
 */
export class Collector {
  length = 0
  private buffer = EMPTY
  private readonly expected: number

  /** `expected` is the length of the whole, if known. It is `reserved` if a budget has allowed it. */
  constructor(expected = Infinity, reserved = false) {
    this.expected = expected
    if (reserved) this.buffer = Buffer.allocUnsafe(expected)
  }

  get missing(): number {
    return this.expected - this.length
  }

  get bytes(): Buffer {
    return this.buffer.subarray(0, this.length)
  }

  add(piece: Uint8Array): void {
    const length = this.length + piece.length
    if (length > this.buffer.length) this.grow(length)
    this.buffer.set(piece, this.length)
    this.length = length
  }

  private grow(needed: number): void {
    const capacity = Number.isFinite(this.expected)
      ? Math.min(this.expected, Math.max(needed * 4, ALLOCATED_ON_TRUST))
      : needed * 2
    const grown = Buffer.allocUnsafe(capacity)
    grown.set(this.bytes)
    this.buffer = grown
  }
}
