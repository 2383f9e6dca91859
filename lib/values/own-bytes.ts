import { Buffer } from '#platform'

/** A copy in memory of its own. A small one from `Buffer.from` would keep all of Node's pool alive. */
export function copyOf(bytes: ArrayLike<number>): Buffer {
  const copy = Buffer.allocUnsafeSlow(bytes.length)
  copy.set(bytes)
  return copy
}

/** `bytes`, or a copy if they keep more than `ratio` times their length alive. */
export function compact(bytes: Buffer, ratio = 2): Buffer {
  return bytes.buffer.byteLength > ratio * bytes.length ? copyOf(bytes) : bytes
}
