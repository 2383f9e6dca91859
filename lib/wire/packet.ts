// What the core and a wire say to each other. docs/protocol.md gives each wire's spelling of it.

import type { Loading } from '../values/blobs.js'

/** The most bytes of a substream that go out before another gets its turn. */
export const FRAGMENT_SIZE = 64 * 1024

/** What each message, write or fragment costs in credit, besides its bytes. */
export const PACKET_COST = 32

/** The credit that a sender has until it learns its peer's window. */
export const INITIAL_CREDIT = 64 * 1024

export const MAX_NAME_BYTES = 1024

/** An event's arguments go on the stack, once for each call that passes them on. */
export const MAX_ARGUMENTS = 16_384

/** A message is `[head, ...args]`. Its head is an event's name, or one of these. */
export const Head = { data: 0, request: 1, resolve: 2, reject: 3, cancel: 4, callback: 5 } as const

export type Message = unknown[]

/** A message in a wire's own form, no longer or not yet made of the application's values. */
export interface Sealed {
  /** Bytes if the message has to go in fragments. Otherwise only the wire looks at it. */
  readonly body: unknown
  /** Coming in, it may take a scan to find this out before the message is unsealed. */
  readonly size: number
  /** Going out: the Blobs in it are still being read. */
  readonly loading?: Loading
  /** Going out: what the encoder keeps for it, until it has been written or dropped. */
  readonly lease?: { release(): void }
  /** Going out: later messages may join its body, and so make a run. */
  readonly takesMore?: boolean
  /** Coming in: its size, with those of the messages that follow it in a run. */
  readonly rest?: number
  /** Coming in: becomes the next message of a run. Returns false after the last. */
  moveOn?(): boolean
}

/** How a sender refers to its half of a substream: by number, or by name if the wire has none. */
export type Key = number | string

/** `readable` and `writable` are the opener's view. An `attached` one travels in a message. */
export type Kind = 'duplex' | 'readable' | 'writable' | 'attached'

export interface OpenPacket {
  readonly type: 'open'
  readonly name?: string
  readonly kind?: Kind
  readonly objectMode?: boolean
  readonly meta?: Sealed
  /** Only on a link: the sender counts credit, and wants an open in reply. */
  readonly window?: number
  /** The open that this one replies to. */
  readonly reply?: Key
  /** The source of that open, if it came from a chain. */
  readonly to?: string
}

/** Answers (results, rejections, cancellations, callbacks) need no credit, or could deadlock. */
export type Lane = 'messages' | 'answers'

export interface MessagesPacket {
  readonly type: Lane
  readonly messages: Sealed[]
}

export interface BytesPacket {
  readonly type: 'bytes'
  readonly bytes: Uint8Array
  /** The rest of a packet that was passed on in pieces, as it arrived. */
  readonly continued?: boolean
}

export interface FragmentPacket {
  readonly type: 'fragment'
  /** What the fragments add up to. `bytes` is one chunk of bytes written to an object substream. */
  readonly of: Lane | 'bytes'
  /** The length of the whole in the first fragment, and 0 in the others. */
  readonly total: number
  readonly bytes: Uint8Array
}

export type Packet =
  | OpenPacket
  | MessagesPacket
  | BytesPacket
  | FragmentPacket
  | { readonly type: 'end' }
  | { readonly type: 'closing' }
  | { readonly type: 'abort'; readonly reason?: Sealed }
  | { readonly type: 'credit'; readonly amount: number }
  | { readonly type: 'ping' | 'pong'; readonly nonce: number }

/** Whose packet it is. */
export interface Route {
  readonly id: number
  readonly name: string | undefined
  readonly objectMode: boolean
}

/** The route of packets that belong to the mux itself. */
export const MUX_ROUTE: Route = { id: 0, name: undefined, objectMode: false }
