import { Buffer } from '#platform'
import { limitError } from '../errors.js'
import { MAX_NAME_BYTES } from '../wire/packet.js'

export function checkName(name: unknown, what: string): void {
  if (typeof name !== 'string') throw new TypeError(`${what} must be a string`)
  if (name.length * 3 <= MAX_NAME_BYTES) return
  const size = Buffer.byteLength(name)
  if (size > MAX_NAME_BYTES) throw limitError(`${what} of ${size} bytes`, 'a name', MAX_NAME_BYTES)
}
