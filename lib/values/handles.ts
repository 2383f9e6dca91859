import type { MuxError } from '../errors.js'
import type { Reads } from './blobs.js'

export interface SizeLimit {
  readonly size: number
  /** The option that sets it. */
  readonly name: string
}

/** What the layer above adds to one message: its terms, and the things that cross by reference. */
export interface Handles {
  /** How large the message that is being written may be, in place of `maxMessageSize`. */
  readonly limit?: SizeLimit
  /** The message that is being written has to go at once, so no Blob in it can be read. */
  readonly urgent?: boolean
  readonly reads?: Reads
  /** The message that is being read will wait, so its bytes must share memory with nothing. */
  readonly waits?: boolean
  owns(value: object): boolean
  /** The primitives that stand for `value`. */
  split(value: object): unknown[]
  join(parts: unknown[]): unknown
  /** Hears that a value will arrive without its content. */
  warn?(warning: MuxError): void
}

export interface ValueSettings {
  readonly maxDepth: number
  readonly stacks: boolean
  readonly maxMessageSize?: number
  /** The footprint and effort that a message may take, in place of the footprint that its size allows. */
  readonly maxDecodedSize?: number
  /** A value whose content cannot be seen is refused. Otherwise it crosses as `{}`, with a warning. */
  readonly refusesOpaque?: boolean
  /** Bytes in a message never share their ArrayBuffer, as a Buffer from Node's pool does. */
  readonly unpooled?: boolean
  /** Gives bytes the class that the application expects, over the same memory. */
  readonly asBytes: (bytes: Uint8Array) => Uint8Array
}
