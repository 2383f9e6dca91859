import { ignore } from '../../callback.js'
import { channelOf } from '../channel.js'
import type { Direction, Stream } from '../stream.js'

/** What a stream offers to whoever receives it. */
export interface Sides {
  readonly direction: Direction
  readonly objectMode: boolean
  readonly allowHalfOpen: boolean
}

/** The streams other than substreams that a face lets into a message, such as Node's or the Web's. */
export interface ForeignStreams {
  isStream(value: object): boolean
  /** The stream itself, or a stream for one reader if it starts afresh for each. */
  oneUseOf(stream: object): object
  sidesOf(stream: object): Sides
  /** Joins it to the substream that carries it. */
  bridge(stream: object, carrier: Stream): void
  close(stream: object): void
  /** What stands for `carrier` in a message on the substream `parent`. By default, itself. */
  present?(carrier: Stream, parent: string | undefined): object
}

export function isStream(value: object, foreign: ForeignStreams | undefined): boolean {
  return channelOf(value) !== undefined || (foreign?.isStream(value) ?? false)
}

export function sidesOf(stream: object, foreign: ForeignStreams | undefined): Sides {
  const channel = channelOf(stream)
  if (!channel) return (foreign as ForeignStreams).sidesOf(stream)
  const { direction, face } = channel
  const allowHalfOpen = direction === 'duplex' && face.stream.allowHalfOpen
  return { direction, objectMode: face.objectMode, allowHalfOpen }
}

/** Closes a stream that will not be sent. */
export function closeStream(stream: object, foreign: ForeignStreams | undefined): void {
  const channel = channelOf(stream)
  if (channel) channel.stream.on('error', ignore).destroy()
  else foreign?.close(stream)
}
