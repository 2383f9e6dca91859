// The ways for a message to get into a channel's outbox.

import { checkMessageSize, MuxError, within } from '../errors.js'
import { describeMessage } from '../wire/describe.js'
import { Head, type Lane, type Message, type Sealed } from '../wire/packet.js'
import type { Channel } from './channel.js'
import { Entry } from './entry.js'
import { sealReason } from './reasons.js'

/** Sends data or an event. Throws a MuxError for a message that cannot cross. */
export function sendMessage(channel: Channel, message: Message): void {
  const isRoutine = !channel.opening && !channel.context.host.tracing()
  if (!isRoutine || !channel.outbox.addQuickly(message)) sendAlone(channel, message, 'messages')
}

/** The same for any message, which gets an entry of its own. */
export function sendAlone(
  channel: Channel,
  message: Message,
  lane: Lane,
  isRequest = false,
): Entry {
  const { attachments } = channel.context
  let sealed: Sealed
  try {
    sealed = attachments.seal(message, channel.largest)
  } catch (error) {
    throw naming(channel, error)
  }
  const entry = new Entry(lane, sealed.body, sealed.size, attachments.takeParcel())
  entry.isRequest = isRequest
  post(channel, message, entry)
  return entry
}

/** Sends a broadcast, which has been sealed once for all its channels. */
export function sendShared(channel: Channel, message: Message, { body, size }: Sealed): void {
  if (!channel.isOpen()) return
  // Publishers sit on different sockets, so their events never share a tick.
  channel.context.scheduler.linger()
  post(channel, message, new Entry('messages', body, size))
}

/** `borrowed` bytes are the caller's again once the write has called back. */
export function sendBytes(channel: Channel, bytes: Buffer, borrowed: boolean): void {
  try {
    if (channel.objectMode) checkMessageSize(bytes.length, channel.context.settings)
  } catch (error) {
    throw naming(channel, error)
  }
  const entry = new Entry('bytes', bytes, bytes.length)
  entry.borrowed = borrowed
  post(channel, [Head.data, bytes], entry)
}

/** Sends `[...start, reason]`. A failure has to arrive, so this never throws. */
export function sendReason(channel: Channel, start: Message, reason: unknown, lane: Lane): void {
  const { body, size } = sealReason(channel.context, start, reason)
  post(channel, [...start, reason], new Entry(lane, body, size))
}

/** Rejects a request on a channel that has failed, and so can `post` nothing. */
export function sendRejection(channel: Channel, id: unknown, reason: Error): void {
  const { body, size } = sealReason(channel.context, [Head.reject, id], reason)
  trace(channel, [Head.reject, id, reason], size)
  if (channel.rejecting) channel.outbox.add(new Entry('answers', body, size))
}

function post(channel: Channel, message: Message, entry: Entry): void {
  channel.announce()
  trace(channel, message, entry.size)
  // A 'packet' listener or a getter in the message may have closed the substream.
  if (channel.failure) entry.parcel?.discard()
  else channel.outbox.add(entry)
}

function trace(channel: Channel, message: Message, size: number): void {
  const { host } = channel.context
  if (host.tracing()) host.trace('out', describeMessage(channel, message, size))
}

function naming(channel: Channel, error: unknown): unknown {
  return error instanceof MuxError ? within(channel.label, error) : error
}
