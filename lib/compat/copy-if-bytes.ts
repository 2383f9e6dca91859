import { isBytes } from '../realm.js'
import { copyOf } from '../values/own-bytes.js'
import { isBuffer } from '../wire/bytes.js'

/** For a wire of objects, which passes values by reference: a writer may reuse the bytes that it wrote. */
export function copyIfBytes(value: unknown): unknown {
  if (!isBytes(value)) return value
  return isBuffer(value) ? copyOf(value) : new Uint8Array(value)
}
