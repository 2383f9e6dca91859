// The ways for a message to get into a channel's outbox.

import { checkMessageSize, MuxError, within } from '../../errors.js'
import { describeMessage, type Subject } from '../../wire/describe.js'
import { Head, type Lane, type Message, type Sealed } from '../../wire/packet.js'
import type { Queue } from '../../wire/wire.js'
import type { Origin, Sealer } from '../attachments/sealer.js'
import type { Tracer } from '../host.js'
import type { Lifecycle } from '../lifecycle.js'
import { sealReason, type ReasonNeeds } from '../reasons.js'
import { Entry } from './entry.js'
import type { Outbox } from './outbox.js'

export interface PostNeeds extends ReasonNeeds {
  readonly sealer: Sealer
  readonly host: Tracer
}

/** A channel, to those who send on it. */
export interface Poster extends Origin, Subject {
  readonly mux: PostNeeds
  readonly life: Lifecycle
  readonly outbox: Outbox
  readonly objectMode: boolean
  /** Sends its open, unless that has gone already. */
  announce(): void
}

/** For a message that needs an entry of its own. */
const NO_RUN: Queue = { run: undefined }

/** Sends data or an event. Throws a MuxError for a message that cannot cross. */
export function sendMessage(channel: Poster, message: Message): void {
  const { outbox, life, mux } = channel
  const mayJoin = life.opening === 'announced' && !mux.host.tracing()
  const sealed = seal(channel, message, mayJoin ? outbox : NO_RUN)
  if (outbox.extendRun(sealed)) return
  post(channel, message, new Entry('messages', sealed, mux.sealer.takeDeparture()))
}

/** The same for a request or an answer, which gets an entry of its own. */
export function sendAlone(channel: Poster, message: Message, lane: Lane, isRequest = false): Entry {
  const sealed = seal(channel, message, NO_RUN)
  const entry = new Entry(lane, sealed, channel.mux.sealer.takeDeparture())
  entry.isRequest = isRequest
  post(channel, message, entry)
  return entry
}

/** Sends a broadcast, which has been sealed once for all its channels. */
export function sendShared(channel: Poster, message: Message, sealed: Sealed): void {
  post(channel, message, new Entry('messages', sealed))
}

/** `borrowed` bytes are the caller's again once the write has called back. */
export function sendBytes(channel: Poster, bytes: Uint8Array, borrowed: boolean): void {
  try {
    if (channel.objectMode) checkMessageSize(bytes.length, channel.mux.settings)
  } catch (error) {
    throw naming(channel, error)
  }
  const entry = new Entry('bytes', { body: bytes, size: bytes.length })
  entry.borrowed = borrowed
  post(channel, [Head.data, bytes], entry)
}

/** Sends `[...start, reason]`. A failure has to arrive, so this never throws. */
export function sendReason(channel: Poster, start: Message, reason: unknown, lane: Lane): void {
  const sealed = sealReason(channel.mux, start, reason)
  post(channel, [...start, reason], new Entry(lane, sealed))
}

/** Rejects or cancels a request on a channel that is failing, and so can `post` nothing. */
export function sendAheadOfFailure(channel: Poster, start: Message, reason: Error): void {
  const sealed = sealReason(channel.mux, start, reason)
  trace(channel, [...start, reason], sealed.size)
  if (channel.life.flow === 'failing') channel.outbox.add(new Entry('answers', sealed))
}

function seal(channel: Poster, message: Message, queue: Queue): Sealed {
  try {
    return channel.mux.sealer.seal(message, channel, queue)
  } catch (error) {
    throw naming(channel, error)
  }
}

function post(channel: Poster, message: Message, entry: Entry): void {
  channel.announce()
  trace(channel, message, entry.size)
  // A 'packet' listener or a getter in the message may have closed the substream.
  if (channel.life.failure) entry.discard()
  else channel.outbox.add(entry)
}

function trace(channel: Poster, message: Message, size: number): void {
  const { host } = channel.mux
  if (host.tracing()) host.trace('out', describeMessage(channel, message, size))
}

function naming(channel: Poster, error: unknown): unknown {
  return error instanceof MuxError ? within(channel.label, error) : error
}
