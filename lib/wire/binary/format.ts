import { BOM } from '../../values/kinds.js'
import { FRAGMENT_SIZE } from '../packet.js'

export const VERSION = 1

/** The low four bits of a frame's header. The rest is the sender's channel. */
export const FrameType = {
  open: 0,
  messages: 1,
  answers: 2,
  /** A stretch of a byte substream. */
  bytes: 3,
  /** One chunk of bytes written to an object substream. */
  buffer: 4,
  fragment: 5,
  end: 6,
  abort: 7,
  credit: 8,
  ping: 9,
  pong: 10,
  shapes: 11,
  closing: 12,
  /** What the sender can read. */
  features: 13,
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

/** The bits of a `features` frame. */
export const Feature = { dense: 1 } as const

/** The limits on one sender's shapes. Only a peer that reads dense messages takes the wider ones. */
export const SHAPES = {
  tables: 4,
  perTable: 1024,
  keysPerTable: 65_536,
  keys: 64,
  denseKeys: 256,
  keyLength: 64,
} as const

export function isShapeKey(key: unknown): boolean {
  return typeof key === 'string' && key.length <= SHAPES.keyLength && key.charCodeAt(0) !== BOM
}

/** Plus the number of its table of shapes, this byte starts a dense message. */
export const DENSE = 0x80

/** In a dense message, this byte starts a string that is cut from the message's text. */
export const JOINED = 0xc1

/** In a dense message, this byte starts a short string in UTF-16. */
export const UTF16 = 0xc7

/** A string keeps the piece that it was cut from alive, so a piece is no longer than this. */
export const PIECE_LENGTH = 1024

/** A list with no values in it, such as an open's fields. */
export type Plain = null | boolean | number | string | Uint8Array | readonly Plain[]
