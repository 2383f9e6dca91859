import { MuxError, toError } from '../errors.js'
import { isError } from '../realm.js'
import { FRAGMENT_SIZE, Head, type Message, type Packet, type Sealed } from '../wire/packet.js'
import type { Sealer } from './attachments/sealer.js'
import { startOf } from './names.js'
import type { Item } from './receiving/item.js'
import type { Settings } from './settings.js'

export interface ReasonNeeds {
  readonly settings: Pick<Settings, 'maxMessageSize'>
  readonly sealer: Pick<Sealer, 'sealWithoutStreams' | 'discardIn'>
}

const LONGEST_TEXT = 1000

/** For what has to go out even if `maxMessageSize` is too small for it. */
const NO_LIMIT = { size: Infinity, name: '' }

/**
 * Seals `[...start, reason]`. A reason that is too large, or cannot cross, gives way to a plain
 * Error with its code and the start of its message.
 */
export function sealReason(
  { settings, sealer }: ReasonNeeds,
  start: Message,
  reason: unknown,
  urgent = false,
): Sealed {
  const original = reason
  // What is urgent cannot go in fragments, and must not hold up the other substreams.
  const limit = Math.min(settings.maxMessageSize, urgent ? FRAGMENT_SIZE : Infinity)
  try {
    const sealed = sealer.sealWithoutStreams([...start, reason], { urgent })
    if (sealed.size <= limit) return sealed
  } catch (problem) {
    if (!isError(reason) && typeof reason !== 'string') reason = problem
  }
  sealer.discardIn(original)
  return sealer.sealWithoutStreams([...start, slim(reason, limit)], { limit: NO_LIMIT })
}

/** A reason from the peer and its weight, cut down if need be. Each running handler may hold one. */
export function cancelReason({ message, weight }: Item): [reason: Error, weight: number] {
  return weight > FRAGMENT_SIZE ? [slim(message[2]), LONGEST_TEXT] : [toError(message[2]), weight]
}

/** A reason that is to be sent many times, cut down if need be. */
export function repeatable(mux: ReasonNeeds, reason: Error): Error {
  return sealReason(mux, [Head.data], reason).size > FRAGMENT_SIZE ? slim(reason) : reason
}

function slim(reason: unknown, limit = Infinity): Error {
  const text = startOf(String(toError(reason).message), Math.min(LONGEST_TEXT, limit / 4))
  const error = reason instanceof MuxError ? new MuxError(reason.code, text) : new Error(text)
  error.stack = undefined
  return error
}

export function abortPacket(mux: ReasonNeeds, error: Error | undefined): Packet {
  return { type: 'abort', reason: error && sealReason(mux, [Head.data], error, true) }
}
