import { Buffer } from '#platform'
import { limitError, MuxError, toError } from '../../errors.js'
import { FRAME_TYPES } from '../../wire/binary/format.js'
import { asBuffer } from '../../buffers.js'
import { EMPTY } from '../../wire/bytes.js'
import { FrameReader } from '../../wire/frame-reader.js'
import { FrameWriter } from '../../wire/frame-writer.js'
import type { BatchEntry, MessageType, OnMessage, OnMissing, Options } from './types.js'

export type { BatchEntry, Encoding, MessageType, Options } from './types.js'

const MAX_SIZE = 8 * 1024 * 1024

/** The last channel whose header is a safe integer. */
const LAST_CHANNEL = 2 ** 49 - 1

/** The binary wire's frames on their own: a channel, a type of four bits, and a message. */
class SimpleMessageChannels<Context = unknown> {
  context: Context | null
  onmessage: OnMessage<Context> | null
  onmissing: OnMissing<Context> | null
  /** A call of `recv` is under way. */
  receiving = false
  destroyed = false
  /** Why `recv` returns false. */
  error: Error | null = null
  readonly #maxSize: number
  readonly #types: readonly (MessageType | null | undefined)[]
  readonly #reader = new FrameReader({
    // The limit is on the message alone, so it has to wait for the header.
    checkLength: () => {},
    frame: (header, payload) => (this.#complete = { header, payload: asBuffer(payload) }),
  })
  /** Handlers run outside the reader, so that what they throw is not taken for broken input. */
  #complete: { header: number; payload: Buffer } | undefined

  constructor(options: Options<Context> = {}) {
    this.context = options.context ?? null
    this.onmessage = options.onmessage ?? null
    this.onmissing = options.onmissing ?? null
    this.#maxSize = options.maxSize ?? MAX_SIZE
    this.#types = options.types ?? []
  }

  /** Returns the bytes to send. */
  send(channel: number, type: number, message: unknown): Buffer {
    return this.sendBatch([{ channel, type, message }])
  }

  /** Returns the bytes to send for all the messages, as one Buffer. */
  sendBatch(batch: readonly BatchEntry[]): Buffer {
    const writer = new FrameWriter()
    for (const { channel, type, message } of batch) {
      checkRange('channel', channel, LAST_CHANNEL)
      checkRange('type', type, FRAME_TYPES - 1)
      writer.frame(channel * FRAME_TYPES + type, this.#encode(type, message))
    }
    return asBuffer(writer.take(false)[0] ?? EMPTY)
  }

  /** Takes the next bytes, however they are split. Once it has returned false, see `error`. */
  recv(chunk: Uint8Array): boolean {
    if (this.receiving) throw new MuxError('MUX_REFUSED', 'recv was called from its own handler')
    const bytes = requireBytes(chunk, 'a chunk')
    const thrown: unknown[] = []
    this.receiving = true
    for (let offset = 0; offset < bytes.length && !this.destroyed;) {
      const start = offset
      offset = this.#reader.nextStop(start, bytes.length)
      try {
        this.#step(bytes, start, offset)
      } catch (error) {
        // The rest of the chunk still has to be read, or the next would start inside a frame.
        thrown.push(error)
      }
    }
    this.receiving = false
    if (thrown.length > 0) throw thrown[0]
    return !this.destroyed
  }

  /** Stops receiving, even in the middle of a chunk. */
  destroy(error?: Error): void {
    if (error) this.error = error
    this.destroyed = true
  }

  #step(chunk: Buffer, start: number, end: number): void {
    const reader = this.#reader
    const inPayload = reader.missingPayload > 0
    try {
      reader.read(chunk, start, end)
    } catch (error) {
      return this.destroy(toError(error))
    }
    const frame = this.#complete
    this.#complete = undefined
    if (frame) this.#deliver(frame.header, frame.payload, chunk, end)
    else if (!inPayload) this.#expect(reader.missingPayload, chunk.length - end)
  }

  #expect(size: number, available: number): void {
    if (size > this.#maxSize) {
      this.destroy(limitError(`a message of ${size} bytes`, 'maxSize', this.#maxSize))
    } else if (size > available) {
      this.onmissing?.(size - available, this.context as Context)
    }
  }

  #deliver(header: number, payload: Buffer, chunk: Buffer, end: number): void {
    const type = header % FRAME_TYPES
    const channel = (header - type) / FRAME_TYPES
    const { encoding, onmessage, context } = this.#types[type] ?? {}
    let message: unknown = payload
    try {
      if (encoding) message = encoding.decode(payload)
    } catch (error) {
      return this.destroy(toError(error))
    }
    if (onmessage) onmessage(channel, message, context, chunk, end)
    else this.onmessage?.(channel, type, message as Buffer, this.context as Context, chunk, end)
  }

  #encode(type: number, message: unknown): Buffer {
    const encoding = this.#types[type]?.encoding
    if (!encoding) return requireBytes(message, 'a message whose type has no encoding')
    // Zeroed, in case the encoding writes less than it has announced.
    const bytes = Buffer.alloc(encoding.encodingLength(message))
    encoding.encode(message, bytes, 0)
    return bytes
  }
}

function checkRange(name: string, value: number, last: number): void {
  if (Number.isInteger(value) && value >= 0 && value <= last) return
  throw new RangeError(`${name} must be a whole number from 0 to ${last}, not ${String(value)}`)
}

function requireBytes(value: unknown, what: string): Buffer {
  const bytes = typeof value === 'string' ? undefined : asBuffer(value)
  if (!bytes) throw new TypeError(`${what} must be a Buffer or a Uint8Array`)
  return bytes
}

export { SimpleMessageChannels as default, SimpleMessageChannels as 'module.exports' }
