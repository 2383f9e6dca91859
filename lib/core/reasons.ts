import { MuxError, toError } from '../errors.js'
import { FRAGMENT_SIZE, Head, type Message, type Packet, type Sealed } from '../wire/packet.js'
import type { Context } from './context.js'

/**
 * Seals `[...start, reason]`. A reason that is too large, or cannot cross, gives way to a plain
 * Error with its code and the start of its message.
 */
export function sealReason(
  { encoder, settings, attachments }: Context,
  start: Message,
  reason: unknown,
  limit = settings.maxMessageSize,
): Sealed {
  const original = reason
  try {
    const sealed = attachments.sealWithoutStreams([...start, reason])
    if (sealed.size <= limit) return sealed
  } catch (problem) {
    if (!(reason instanceof Error)) reason = problem
  }
  attachments.discardIn(original)
  const text = String(toError(reason).message).slice(0, Math.min(1000, limit / 4))
  const slim = reason instanceof MuxError ? new MuxError(reason.code, text) : new Error(text)
  slim.stack = undefined
  return encoder.seal([...start, slim])
}

export function abortPacket(context: Context, error: Error | undefined): Packet {
  // An abort cannot go in fragments, and must not hold up the other substreams.
  const limit = Math.min(context.settings.maxMessageSize, FRAGMENT_SIZE)
  return { type: 'abort', reason: error && sealReason(context, [Head.data], error, limit) }
}
