import type { Handles, ValueSettings } from '../values/handles.js'
import type { Key, Message, Packet, Route, Sealed } from './packet.js'

/** A way to spell packets as chunks. It states what it can carry; the core never asks its name. */
export interface Wire {
  /** Its chunks are objects, not bytes. */
  readonly objects: boolean
  /** It can carry what a link needs: replies to opens, and credit. */
  readonly links: boolean
  /** It can carry a large message in fragments. */
  readonly fragments: boolean
  /** Strings up to this length, written to a byte substream, cross as text. */
  readonly longestText: number
  /** Makes the two halves for one mux. */
  start(settings: WireSettings, sink: PacketSink): { encoder: Encoder; decoder: Decoder }
}

export interface WireSettings extends ValueSettings {
  readonly id: string
  readonly circular: boolean
  readonly maxMessageSize: number
  /** Lowers the limit on a frame, for a peer that sends no meta and so needs no long ones. */
  readonly maxFrameSize?: number
}

export interface Encoder {
  /**
   * Captures a message. Without a `queue` it stands alone, and any encoder of this wire can write
   * it. With one it may build on earlier packets, and be added to the body of the queue's run.
   */
  seal(message: Message, handles?: Handles, queue?: Queue): Sealed
  /** Sees to it that a body which has to wait keeps no memory but its own alive. */
  isolate?(body: unknown): void
  /** Adds a packet to the output. Returns the exact size of its messages, if it has any. */
  write(route: Route, packet: Packet): number
  /** Roughly how many bytes `take` would return. */
  readonly pending: number
  /**
   * The output so far. Each chunk makes sense alone, unless `gather` promises that they will be
   * written back to back, which spares large writes a copy. Bytes have been through `asBytes`.
   */
  take(gather: boolean): unknown[]
}

/** Where a message is to wait for its turn. */
export interface Queue {
  /** What is last in it, if that `takesMore` and has room. */
  readonly run: Sealed | undefined
}

/** Its methods throw a MuxError for input that is broken or over a limit. */
export interface Decoder {
  write(chunk: unknown): void
  /** Whether the input so far stops inside a packet. */
  readonly midPacket: boolean
  /** There is no more input. */
  end(): void
  /** Makes a sealed message of its reassembled fragments. */
  join(bytes: Uint8Array): Sealed
  /** Whether a message is an `'error'` event, and so its sender's last. */
  isFailure(sealed: Sealed): boolean
  /** Only works while the packet that brought `sealed` is being handled. */
  unseal(sealed: Sealed, handles?: Handles): Message
  /** About how much memory the message that was last unsealed takes, besides its size. */
  readonly footprint: number
}

/** Where a decoder puts what it finds. It never reports its own mux's packets. */
export interface PacketSink {
  packet(source: string, key: Key, packet: Packet): void
  /** Data that is no packet. Bytes here, and in `forward`, have been through `asBytes`. */
  foreign(chunk: unknown, size: number): void
  /** Whether `forward` wants the chunks that others' packets came in. */
  readonly forwarding: boolean
  forward(chunk: unknown, size: number): void
}
