// The ways for a message to get into a channel's outbox.

import { checkMessageSize, MuxError, within } from '../../errors.js'
import { describeMessage } from '../../wire/describe.js'
import { Head, type Lane, type Message, type Sealed } from '../../wire/packet.js'
import type { Queue } from '../../wire/wire.js'
import type { Channel } from '../channel.js'
import { Entry } from './entry.js'
import { sealReason } from '../reasons.js'

/** For a message that needs an entry of its own. */
const NO_RUN: Queue = { run: undefined }

/** Sends data or an event. Throws a MuxError for a message that cannot cross. */
export function sendMessage(channel: Channel, message: Message): void {
  const { outbox, context } = channel
  const sealed = seal(channel, message, channel.opening || context.host.tracing() ? NO_RUN : outbox)
  if (outbox.extendRun(sealed)) return
  post(channel, message, new Entry('messages', sealed, context.attachments.takeParcel()))
}

/** The same for a request or an answer, which gets an entry of its own. */
export function sendAlone(
  channel: Channel,
  message: Message,
  lane: Lane,
  isRequest = false,
): Entry {
  const sealed = seal(channel, message, NO_RUN)
  const entry = new Entry(lane, sealed, channel.context.attachments.takeParcel())
  entry.isRequest = isRequest
  post(channel, message, entry)
  return entry
}

/** Sends a broadcast, which has been sealed once for all its channels. */
export function sendShared(channel: Channel, message: Message, sealed: Sealed): void {
  if (!channel.isOpen()) return
  // Publishers sit on different sockets, so their events never share a tick.
  channel.context.scheduler.linger()
  post(channel, message, new Entry('messages', sealed))
}

/** `borrowed` bytes are the caller's again once the write has called back. */
export function sendBytes(channel: Channel, bytes: Buffer, borrowed: boolean): void {
  try {
    if (channel.objectMode) checkMessageSize(bytes.length, channel.context.settings)
  } catch (error) {
    throw naming(channel, error)
  }
  const entry = new Entry('bytes', { body: bytes, size: bytes.length })
  entry.borrowed = borrowed
  post(channel, [Head.data, bytes], entry)
}

/** Sends `[...start, reason]`. A failure has to arrive, so this never throws. */
export function sendReason(channel: Channel, start: Message, reason: unknown, lane: Lane): void {
  const sealed = sealReason(channel.context, start, reason)
  post(channel, [...start, reason], new Entry(lane, sealed))
}

/** Rejects a request on a channel that has failed, and so can `post` nothing. */
export function sendRejection(channel: Channel, id: unknown, reason: Error): void {
  const sealed = sealReason(channel.context, [Head.reject, id], reason)
  trace(channel, [Head.reject, id, reason], sealed.size)
  if (channel.rejecting) channel.outbox.add(new Entry('answers', sealed))
}

function seal(channel: Channel, message: Message, queue: Queue): Sealed {
  try {
    return channel.context.attachments.seal(message, channel, queue)
  } catch (error) {
    throw naming(channel, error)
  }
}

function post(channel: Channel, message: Message, entry: Entry): void {
  channel.announce()
  trace(channel, message, entry.size)
  // A 'packet' listener or a getter in the message may have closed the substream.
  if (channel.failure) entry.discard()
  else channel.outbox.add(entry)
}

function trace(channel: Channel, message: Message, size: number): void {
  const { host } = channel.context
  if (host.tracing()) host.trace('out', describeMessage(channel, message, size))
}

function naming(channel: Channel, error: unknown): unknown {
  return error instanceof MuxError ? within(channel.label, error) : error
}
