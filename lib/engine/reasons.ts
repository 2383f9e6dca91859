import { MuxError, toError } from '../errors.js'
import { isError } from '../realm.js'
import { FRAGMENT_SIZE, Head, type Message, type Packet, type Sealed } from '../wire/packet.js'
import type { Context } from './context.js'
import type { Item } from './receiving/inbox.js'
import { startOf } from './names.js'

const LONGEST_TEXT = 1000

/** For what has to go out even if `maxMessageSize` is too small for it. */
const NO_LIMIT = { size: Infinity, name: '' }

/**
 * Seals `[...start, reason]`. A reason that is too large, or cannot cross, gives way to a plain
 * Error with its code and the start of its message.
 */
export function sealReason(
  { settings, attachments }: Context,
  start: Message,
  reason: unknown,
  urgent = false,
): Sealed {
  const original = reason
  // What is urgent cannot go in fragments, and must not hold up the other substreams.
  const limit = Math.min(settings.maxMessageSize, urgent ? FRAGMENT_SIZE : Infinity)
  try {
    const sealed = attachments.sealWithoutStreams([...start, reason], { urgent })
    if (sealed.size <= limit) return sealed
  } catch (problem) {
    if (!isError(reason) && typeof reason !== 'string') reason = problem
  }
  attachments.discardIn(original)
  return attachments.sealWithoutStreams([...start, slim(reason, limit)], { limit: NO_LIMIT })
}

/** A reason from the peer and its weight, cut down if need be. Each running handler may hold one. */
export function cancelReason({ message, weight }: Item): [reason: Error, weight: number] {
  return weight > FRAGMENT_SIZE ? [slim(message[2]), LONGEST_TEXT] : [toError(message[2]), weight]
}

/** A reason that is to be sent many times, cut down if need be. */
export function repeatable(context: Context, reason: Error): Error {
  return sealReason(context, [Head.data], reason).size > FRAGMENT_SIZE ? slim(reason) : reason
}

function slim(reason: unknown, limit = Infinity): Error {
  const text = startOf(String(toError(reason).message), Math.min(LONGEST_TEXT, limit / 4))
  const error = reason instanceof MuxError ? new MuxError(reason.code, text) : new Error(text)
  error.stack = undefined
  return error
}

export function abortPacket(context: Context, error: Error | undefined): Packet {
  return { type: 'abort', reason: error && sealReason(context, [Head.data], error, true) }
}
