import { allocatePooled, bytesOf, encodeText } from '../platform/native.js'

export const EMPTY: Uint8Array = allocatePooled(0)

/** Text as UTF-8, or any view as bytes over the same memory. Undefined for anything else. */
export function toBytes(chunk: unknown): Uint8Array | undefined {
  if (ArrayBuffer.isView(chunk)) return bytesOf(chunk)
  return typeof chunk === 'string' ? encodeText(chunk) : undefined
}

export function concat(first: Uint8Array, second: Uint8Array): Uint8Array {
  const both = allocatePooled(first.length + second.length)
  both.set(first)
  both.set(second, first.length)
  return both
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
    if (reserved) this.buffer = allocatePooled(expected)
  }

  get missing(): number {
    return this.expected - this.length
  }

  get bytes(): Uint8Array {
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
    const grown = allocatePooled(capacity)
    grown.set(this.bytes)
    this.buffer = grown
  }
}
