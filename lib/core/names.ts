import { Buffer } from '#platform'
import { limitError, MuxError } from '../errors.js'
import { MAX_NAME_BYTES } from '../wire/packet.js'
import { isStreamEvent } from './stream-events.js'

export function checkName(name: unknown, what: string): void {
  if (typeof name !== 'string') throw new TypeError(`${what} must be a string`)
  if (name.length * 3 <= MAX_NAME_BYTES) return
  const size = Buffer.byteLength(name)
  if (size > MAX_NAME_BYTES) throw limitError(`${what} of ${size} bytes`, 'a name', MAX_NAME_BYTES)
}

export function checkEventName(name: string, substream: { readonly label: string }): void {
  checkName(name, 'an event name')
  if (!isStreamEvent(name)) return
  const problem = `cannot send '${name}', which is one of a stream's own events`
  throw new MuxError('MUX_UNSUPPORTED_VALUE', `${substream.label}: ${problem}`)
}
