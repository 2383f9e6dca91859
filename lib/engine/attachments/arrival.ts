import { MuxError } from '../../errors.js'
import type { Channel } from '../channel.js'
import { mayHideStreams, streamsIn } from './streams-in.js'

/** Listening for these shows no wish to use a stream. */
const IDLE_EVENTS = new Set<unknown>(['error', 'close', 'end'])

/** The streams inside a message from the peer. One that nobody will use must not stay open. */
export class Arrival {
  readonly channels: readonly Channel[]

  constructor(channels: Channel[]) {
    this.channels = channels
  }

  /** The message has reached the application. */
  deliver(): void {
    for (const channel of this.channels) channel.inbox.start()
  }

  discard(): void {
    for (const channel of this.channels) close(channel, undelivered())
  }

  /** The code that was given the message has failed. */
  abandon(): void {
    this.closeUntouched(new Set(), 'the message that held this stream was rejected')
  }

  /** A schema has had the message, and this is what it made of it. */
  keepOnlyThoseIn(output: unknown): void {
    if (mayHideStreams(output)) return
    this.closeUntouched(new Set(streamsIn(output)), 'a schema left this stream out (validate)')
  }

  private closeUntouched(kept: Set<object>, why: string): void {
    for (const channel of this.channels) {
      if (kept.has(channel.stream) || isTouched(channel)) continue
      close(channel, new MuxError('MUX_CLOSED', why))
    }
  }
}

export function undelivered(): MuxError {
  return new MuxError('MUX_CLOSED', 'the message that held this stream was not delivered')
}

/** Only the sender hears why: nobody here is using it. */
function close(channel: Channel, reason: MuxError): void {
  if (channel.stream.destroyed) return
  channel.reject(reason)
  channel.stream.destroy()
}

function isTouched({ stream, outbox, responder }: Channel): boolean {
  if (stream.readableFlowing !== null || stream.readableDidRead) return true
  if (outbox.count > 0 || outbox.state !== 'open' || responder.handlers.size > 0) return true
  const isHeard = (event: string | symbol): boolean =>
    !IDLE_EVENTS.has(event) && stream.listenerCount(event) > 0
  return stream.hasAnyListeners || stream.eventNames().some(isHeard)
}
