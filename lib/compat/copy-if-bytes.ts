import { isBytes } from '../realm.js'
import { copyAsBuffer, isBuffer } from '../buffers.js'

/** For a wire of objects, which passes values by reference: a writer may reuse the bytes that it wrote. */
export function copyIfBytes(value: unknown): unknown {
  if (!isBytes(value)) return value
  return isBuffer(value) ? copyAsBuffer(value) : new Uint8Array(value)
}
