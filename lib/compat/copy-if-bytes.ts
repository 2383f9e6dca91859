import { Buffer } from '#platform'
import { copyOf } from '../values/own-bytes.js'

/** For a wire of objects, which passes values by reference: a writer may reuse the bytes that it wrote. */
export function copyIfBytes(value: unknown): unknown {
  if (!(value instanceof Uint8Array)) return value
  return value instanceof Buffer ? copyOf(value) : new Uint8Array(value)
}
