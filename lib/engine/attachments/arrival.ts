import { MuxError } from '../../errors.js'
import type { Channel } from '../channel.js'
import type { Stream } from '../stream.js'
import type { Arrival } from './sealer.js'
import { mayHideStreams, streamsIn, type IsStream } from './streams-in.js'

export class ArrivedStreams implements Arrival {
  /** By the stream that stands for each in the message. */
  private readonly channels: ReadonlyMap<object, Channel>
  private readonly isStream: IsStream

  constructor(channels: ReadonlyMap<object, Channel>, isStream: IsStream) {
    this.channels = channels
    this.isStream = isStream
  }

  get streams(): Stream[] {
    return Array.from(this.channels.values(), (channel) => channel.stream)
  }

  deliver(): void {
    for (const channel of this.channels.values()) channel.inbox.start()
  }

  discard(): void {
    for (const channel of this.channels.values()) close(channel, undelivered())
  }

  abandon(): void {
    this.closeUntouched(new Set(), 'the message that held this stream was rejected')
  }

  keepOnlyThoseIn(output: unknown): void {
    if (mayHideStreams(output, this.isStream)) return
    const kept = new Set(streamsIn(output, this.isStream))
    this.closeUntouched(kept, 'a schema left this stream out (validate)')
  }

  private closeUntouched(kept: Set<object>, why: string): void {
    for (const [stream, channel] of this.channels) {
      if (kept.has(stream) || isTouched(channel)) continue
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

function isTouched({ face, life, outbox, responder }: Channel): boolean {
  return face.isWatched || outbox.count > 0 || !life.maySend || responder.handlers.size > 0
}
