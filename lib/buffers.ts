// Buffers, for the released API, which takes and gives them. The engine and the binary wire work
// on any Uint8Array, so that a page can do without the `buffer` package.

import { Buffer } from '#platform'
import { isBytes } from './realm.js'
import { copyOf } from './values/own-bytes.js'
import { toBytes } from './wire/bytes.js'

/** In a browser each iframe has its own class, and `Buffer.isBuffer` trusts a mere property. */
export function isBuffer(value: unknown): value is Buffer {
  return isBytes(value) && Buffer.isBuffer(value)
}

/** A chunk as a Buffer over the same memory, or undefined if it is neither bytes nor text. */
export function asBuffer(chunk: ArrayBufferView | string): Buffer
export function asBuffer(chunk: unknown): Buffer | undefined
export function asBuffer(chunk: unknown): Buffer | undefined {
  if (chunk instanceof Buffer) return chunk as Buffer
  const bytes = toBytes(chunk)
  if (!bytes || bytes instanceof Buffer) return bytes as Buffer | undefined
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

/** A copy in memory of its own, as a Buffer. */
export function copyAsBuffer(bytes: ArrayLike<number>): Buffer {
  return asBuffer(copyOf(bytes))
}
