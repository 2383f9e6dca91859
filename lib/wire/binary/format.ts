import { FRAGMENT_SIZE } from '../packet.js'

export const VERSION = 1

/** The low four bits of a frame's header. The rest is the sender's channel. */
export const FrameType = {
  open: 0,
  messages: 1,
  answers: 2,
  /** A stretch of a byte substream. */
  bytes: 3,
  /** One Buffer written to an object substream. */
  buffer: 4,
  fragment: 5,
  end: 6,
  abort: 7,
  credit: 8,
  ping: 9,
  pong: 10,
  shapes: 11,
} as const

export const FRAME_TYPES = 16

// Positions in these lists are numbers on the wire.
export const KINDS = ['duplex', 'readable', 'writable', 'attached'] as const
export const FRAGMENT_CONTENTS = ['messages', 'answers', 'bytes'] as const

/** Only an open or an abort, which cannot go in fragments, comes near this. */
export function longestFrame(maxMessageSize: number): number {
  return Math.max(maxMessageSize, FRAGMENT_SIZE) + 4096
}

export function longestEnvelope(maxMessageSize: number): number {
  return longestFrame(maxMessageSize) + 16 * 1024 * 1024
}
