// What a client and a server agree on. docs/protocol.md describes it, under "Server and client".
import { isStreamEvent } from '../engine/reserved-events.js'
import type { ValueSettings } from '../values/handles.js'

export const VERSION = 1

export const DEFAULT_PATH = '/submux'

/** The substream for a client's and a peer's events and requests. */
export const MAIN = 'submux:app'

/** Our own messages on it. Events keep their place in line, and requests pass what waits there. */
export const Control = {
  /** A request: the server is closing, so the client is to hold new sends. */
  leave: '$leave',
  /** The client does, and all that it sent before is ahead of this. */
  held: '$held',
  /** The client's page is going, so it will not resume. */
  going: '$going',
  /** A request: `close` is on its way, so the client is to hold up nothing. */
  hurry: '$hurry',
  /** The client is to close for good, with this reason. */
  close: '$close',
  /** An event of the client's has been refused, with this reason. */
  refused: '$refused',
  /** A request for the client's `auth`. */
  auth: '$auth',
} as const

const ESCAPE = '$$'
const DOLLAR = 0x24

/** An application may use any name, even one of ours or one that a stream raises about itself. */
export function toWire(name: string): string {
  if (typeof name !== 'string') return name
  return name.charCodeAt(0) === DOLLAR || isStreamEvent(name) ? ESCAPE + name : name
}

/** Undefined for one of `Control`, present or future. */
export function fromWire(name: string): string | undefined {
  if (name.charCodeAt(0) !== DOLLAR) return name
  return name.startsWith(ESCAPE) ? name.slice(ESCAPE.length) : undefined
}

/** The server's limits, which it tells each client. They hold both ways. */
export interface Limits {
  readonly maxLoginSize: number
  readonly maxMessageSize: number
  readonly maxDecodedSize: number
  readonly maxRequests: number
}

const MiB = 1024 * 1024

export const DEFAULT_MESSAGE_SIZE = 4 * MiB

/** The defaults that grow with a larger `maxMessageSize`. */
export function defaultsFor(maxMessageSize: number): {
  maxDecodedSize: number
  maxBuffered: number
} {
  const size = Math.max(maxMessageSize, DEFAULT_MESSAGE_SIZE)
  return { maxDecodedSize: 4 * size, maxBuffered: 8 * size }
}

/** The part of `maxLoginSize` that is for the handshakes and the framing around `auth`. */
export const LOGIN_OVERHEAD = 1024

/**
 * How long resume's acknowledgement of a few bytes may wait. It costs as much as the message did,
 * so with a short wait a busy room would double the server's work.
 */
export const ACK_DELAY = 1000

/** How values cross on this face. */
export const VALUES = {
  maxDepth: 256,
  stacks: false,
  refusesOpaque: true,
  unpooled: true,
  asBytes: (bytes) =>
    bytes.constructor === Uint8Array
      ? bytes
      : new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length),
} as const satisfies ValueSettings
