/** `end` is the offset in `chunk`, the argument of `recv`, just after the message. */
export type OnMessage<Context> = (
  channel: number,
  type: number,
  message: Buffer,
  context: Context,
  chunk: Buffer,
  end: number,
) => void

/** Runs once for a message that the chunk with its header does not complete. */
export type OnMissing<Context> = (bytes: number, context: Context) => void

/** A codec in the manner of abstract-encoding. */
export interface Encoding {
  encodingLength(message: unknown): number
  encode(message: unknown, target: Buffer, offset: number): unknown
  decode(bytes: Buffer): unknown
}

/** How the messages of one type are encoded, and who gets them. */
export interface MessageType {
  encoding?: Encoding
  context?: unknown
  onmessage?(
    this: void,
    channel: number,
    message: unknown,
    context: unknown,
    chunk: Buffer,
    end: number,
  ): void
}

export interface Options<Context = unknown> {
  /** Gets the messages whose type has no handler in `types`. */
  onmessage?: OnMessage<Context>
  onmissing?: OnMissing<Context>
  context?: Context
  /** The most bytes in a message that arrives. 8 MiB by default. */
  maxSize?: number
  /** By type number. */
  types?: readonly (MessageType | null | undefined)[]
}

export interface BatchEntry {
  channel: number
  type: number
  message: unknown
}
