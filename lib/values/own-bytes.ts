import { Buffer } from '#platform'

/** A copy in memory of its own. A small one from `Buffer.from` would keep all of Node's pool alive. */
export function copyOf(bytes: ArrayLike<number>): Buffer {
  const copy = Buffer.allocUnsafeSlow(bytes.length)
  copy.set(bytes)
  return copy
}

/** A copy of bytes in a message, which must neither pin nor expose the chunk that they came in. */
export function copyForApplication(bytes: Uint8Array, waits: boolean): Buffer {
  if (waits) return copyOf(bytes)
  const copy = Buffer.allocUnsafe(bytes.length)
  copy.set(bytes)
  return copy
}

/** `bytes`, or a copy if they keep more than `ratio` times their length alive. */
export function compact(bytes: Buffer, ratio = 2): Buffer {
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
