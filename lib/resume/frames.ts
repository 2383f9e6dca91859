import { MuxError, protocolError } from '../errors.js'
import { toBytes } from '../wire/bytes.js'
import { FrameReader, type FrameSink } from '../wire/frame-reader.js'
import { FrameWriter } from '../wire/frame-writer.js'
import { readVarint } from '../wire/varint.js'
import { TOKEN_LENGTH } from './token.js'

/** How far an end has got with its peer's bytes. */
export interface Position {
  /** How many have arrived. Their end counts as one more. */
  readonly received: number
  /** How many the peer may have sent in all. */
  readonly limit: number
}

export interface Hello extends Position {
  readonly type: 'hello'
  /** Counts a client's connections, so that a late one cannot replace a newer. */
  readonly attempt: number
  /** The client has been welcomed before, so a fresh session will not do. */
  readonly resuming: boolean
  readonly token: Uint8Array
}

export type Frame =
  | Hello
  | ({ readonly type: 'welcome' | 'ack' } & Position)
  | { readonly type: 'data'; readonly bytes: Uint8Array }
  | { readonly type: 'ping' | 'end' | 'close' | 'unknown' | 'denied' }

/** Positions in this list are numbers on the wire. */
const TYPES = [
  'data',
  'ack',
  'ping',
  'end',
  'close',
  'hello',
  'welcome',
  'unknown',
  'denied',
] as const

/** It starts like an envelope of a version that no mux has, so a plain mux fails on it at once. */
const MARKER = [0xf8, 0x6d, 0x75, 0x78, 0x72]
const VERSION = 1
export const PREAMBLE: Uint8Array = Uint8Array.of(...MARKER, VERSION)

export const LONGEST_PAYLOAD = 64 * 1024
export const LONGEST_HANDSHAKE = 1024

/** Payloads of some size stay chunks of their own, with no copy. */
export function encodeFrames(frames: Frame[]): Uint8Array[] {
  const writer = new FrameWriter()
  for (const frame of frames) {
    const header = TYPES.indexOf(frame.type)
    if (frame.type === 'data') writer.frame(header, frame.bytes)
    else if (frame.type === 'hello') {
      const { received, limit, attempt, resuming, token } = frame
      writer.frame(header, received, limit, attempt, Number(resuming), token)
    } else if ('received' in frame) writer.frame(header, frame.received, frame.limit)
    else writer.frame(header)
  }
  return writer.take(true)
}

/** Reads one connection: the preamble, then frames. A long data frame may come out as several. */
export class FrameDecoder implements FrameSink {
  readonly #reader: FrameReader = new FrameReader(this)
  readonly #sink: { decoded(frame: Frame): void }
  #preambleRead = 0
  #greeted = false

  constructor(sink: { decoded(frame: Frame): void }) {
    this.#sink = sink
  }

  get hasPreamble(): boolean {
    return this.#preambleRead === PREAMBLE.length
  }

  get midFrame(): boolean {
    return this.#reader.midFrame
  }

  /** Returns the chunk's length. */
  read(chunk: unknown): number {
    const bytes = toBytes(chunk)
    if (!bytes) throw plainPeer()
    let offset = 0
    for (; !this.hasPreamble && offset < bytes.length; offset++, this.#preambleRead++) {
      if (bytes[offset] !== PREAMBLE[this.#preambleRead]) throw this.#mismatch(bytes[offset])
    }
    this.#reader.read(bytes, offset)
    return bytes.length
  }

  checkLength(length: number): void {
    const longest = this.#greeted ? LONGEST_PAYLOAD + 1 : LONGEST_HANDSHAKE
    if (length > longest) throw protocolError(`a resume frame of ${length} bytes`)
  }

  divisible(header: number): boolean {
    return TYPES[header] === 'data'
  }

  frame(header: number, payload: Uint8Array): void {
    if (header >= TYPES.length) return
    const type = TYPES[header]
    this.#greeted ||= type === 'hello' || type === 'welcome'
    this.#sink.decoded(parse(type, payload))
  }

  #mismatch(byte: number): MuxError {
    if (this.#preambleRead < MARKER.length) return plainPeer()
    const problem = `this end has version ${VERSION} of the resume protocol, but its peer has ${byte}`
    return new MuxError('MUX_PROTOCOL', problem)
  }
}

function plainPeer(): MuxError {
  const advice = 'A client that uses reconnect needs a server that uses resumable'
  return new MuxError('MUX_PROTOCOL', `the peer does not speak the resume protocol. ${advice}`)
}

/** What follows the known fields is left for later versions. */
function parse(type: Frame['type'], payload: Uint8Array): Frame {
  if (type === 'data') return { type, bytes: payload }
  if (type !== 'ack' && type !== 'welcome' && type !== 'hello') return { type }
  let offset = 0
  const next = (): number => {
    const varint = readVarint(payload, offset)
    if (!varint) throw protocolError(`a resume frame, ${type}, is cut short`)
    offset = varint[1]
    return varint[0]
  }
  const position = { received: next(), limit: next() }
  if (type !== 'hello') return { type, ...position }
  const [attempt, resuming] = [next(), next() !== 0]
  const token = new Uint8Array(payload.subarray(offset, offset + TOKEN_LENGTH))
  if (token.length < TOKEN_LENGTH) throw protocolError('a resume token is cut short')
  return { type, ...position, attempt, resuming, token }
}
