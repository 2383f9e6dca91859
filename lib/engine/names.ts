import { limitError, MuxError } from '../errors.js'
import { encodeText, readText } from '../platform/native.js'
import { MAX_ARGUMENTS, MAX_NAME_BYTES, type Message } from '../wire/packet.js'
import { isStreamEvent } from './reserved-events.js'

const MOST_ITEMS = 1 + MAX_ARGUMENTS

/** Events come in runs of one name, which then need not be checked again. */
let lastSendable = ''

export function checkName(name: unknown, what: string): void {
  if (typeof name !== 'string') throw new TypeError(`${what} must be a string`)
  if (name.length * 3 <= MAX_NAME_BYTES) return
  const size = encodeText(name).length
  if (size > MAX_NAME_BYTES) throw limitError(`${what} of ${size} bytes`, 'a name', MAX_NAME_BYTES)
}

/** The start of a text, copied: in V8 a slice keeps the whole alive. */
export function startOf(text: string, length: number): string {
  const bytes = encodeText(text.slice(0, length))
  return readText(bytes, 0, bytes.length)
}

export function checkArguments({ length }: Message): void {
  if (length - 1 <= MAX_ARGUMENTS) return
  throw limitError(`an event with ${length - 1} arguments`, 'fixed', MAX_ARGUMENTS)
}

/** Throws for an event that may not be sent, whatever its values. */
export function checkEvent(
  event: [string, ...unknown[]],
  substream: { readonly label: string },
): void {
  if (event[0] !== lastSendable || event.length > MOST_ITEMS) checkNewEvent(event, substream)
}

function checkNewEvent(event: [string, ...unknown[]], substream: { readonly label: string }): void {
  const name = event[0]
  checkName(name, 'an event name')
  checkArguments(event)
  if (!isStreamEvent(name)) return void (lastSendable = name)
  const problem = `cannot send '${name}', which is one of a stream's own events`
  throw new MuxError('MUX_UNSUPPORTED_VALUE', `${substream.label}: ${problem}`)
}
