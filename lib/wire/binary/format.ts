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
  closing: 12,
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

/**
 * Most events are flat: small, and made of numbers, short ASCII strings, booleans, arrays and plain
 * objects. Those skip the tree, on both sides. The bytes are MessagePack like any other's.
 */
export const FLAT = { size: 4096, depth: 6, stringLength: 128 } as const

/** The MessagePack that we write. */
export const Token = {
  fixarray: 0x90,
  fixstr: 0xa0,
  nil: 0xc0,
  false: 0xc2,
  true: 0xc3,
  bin8: 0xc4,
  float64: 0xcb,
  uint8: 0xcc,
  uint16: 0xcd,
  uint32: 0xce,
  int32: 0xd2,
  str8: 0xd9,
  array16: 0xdc,
} as const
