import { allocate, allocatePooled } from '../platform/native.js'

/** A copy in memory of its own. A small `pooledCopyOf` would keep all of Node's pool alive. */
export function copyOf(bytes: ArrayLike<number>): Uint8Array {
  const copy = allocate(bytes.length)
  copy.set(bytes)
  return copy
}

/** A cheaper copy, for bytes that are not kept for long. */
export function pooledCopyOf(bytes: Uint8Array): Uint8Array {
  const copy = allocatePooled(bytes.length)
  copy.set(bytes)
  return copy
}

/** A copy of bytes in a message, which must neither pin nor expose the chunk that they came in. */
export function copyForApplication(bytes: Uint8Array, waits: boolean): Uint8Array {
  return waits ? copyOf(bytes) : pooledCopyOf(bytes)
}

/** `bytes`, or a copy if they keep more than `ratio` times their length alive. */
export function compact(bytes: Uint8Array, ratio = 2): Uint8Array {
  return bytes.buffer.byteLength > ratio * bytes.length ? copyOf(bytes) : bytes
}

/** Below this a copy is cheap, and spares the pool. */
const WORTH_KEEPING = 16 * 1024

const givenAway = new WeakSet<Uint8Array>()

/** Promises that `bytes` will never change, so that a transport can keep them with no copy. */
export function giveAway(bytes: Uint8Array): void {
  if (bytes.length >= WORTH_KEEPING) givenAway.add(bytes)
}

export function isGivenAway(bytes: Uint8Array): boolean {
  return bytes.length >= WORTH_KEEPING && givenAway.has(bytes)
}
