import { limitError, protocolError } from '../../errors.js'
import { asBuffer } from '../../buffers.js'
import { weigh } from '../plain.js'
import { copyIfBytes } from '../copy-if-bytes.js'

/** A way to spell mux-demux's tuples as chunks. */
export interface Codec<Encoded = unknown> {
  /** What its chunks are. */
  readonly output: 'text' | 'bytes' | 'objects'
  /** Captures a value before it is known which tuple it goes in. Throws if it cannot cross. */
  encode(value: unknown, maxDepth: number): { encoded: Encoded; size: number }
  tuple(id: string, event: string, value?: { encoded: Encoded }): unknown
  reader(limits: Limits, onTuple: (tuple: unknown, size: number) => void): Reader
}

export interface Limits {
  readonly maxMessageSize: number
  readonly maxDepth: number
}

/** Its methods throw a MuxError for input that is broken or over a limit. */
export interface Reader {
  readonly midPacket: boolean
  write(chunk: unknown): void
  end(): void
}

/** Room for a tuple's id and event, beside a value of the largest size. */
const TUPLE_OVERHEAD = 2048

export function checkLength(length: number, { maxMessageSize }: Limits): void {
  if (length <= maxMessageSize + TUPLE_OVERHEAD) return
  throw limitError(`a packet of ${length} bytes or more`, 'maxMessageSize', maxMessageSize)
}

export function bytesOf(chunk: unknown): Buffer {
  const bytes = asBuffer(chunk)
  if (!bytes) throw protocolError('a chunk is neither text nor bytes. Give both ends one wrapper')
  return bytes
}

/** The tuples themselves, for a `wrapper` to serialise. */
export const rawCodec: Codec = {
  output: 'objects',
  encode: (value, maxDepth) => ({ encoded: copyIfBytes(value), size: weigh(value, maxDepth) }),
  tuple: (id, event, value) => (value ? [id, event, value.encoded] : [id, event]),
  reader: ({ maxDepth }, onTuple) => ({
    midPacket: false,
    write: (tuple) => onTuple(tuple, weigh(tuple, maxDepth + 2)),
    end() {},
  }),
}
