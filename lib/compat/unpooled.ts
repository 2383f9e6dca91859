import { Buffer } from '#platform'

/** A copy with memory of its own. A view, or a Buffer from the pool, keeps far more than itself alive. */
export function unpooled(bytes: ArrayLike<number>): Buffer {
  const copy = Buffer.allocUnsafeSlow(bytes.length)
  copy.set(bytes)
  return copy
}

/** For a wire of objects, which passes values by reference: a writer may reuse the bytes that it wrote. */
export function copyIfBytes(value: unknown): unknown {
  if (!(value instanceof Uint8Array)) return value
  return value instanceof Buffer ? unpooled(value) : new Uint8Array(value)
}
