import { limitError } from '../../errors.js'
import { readText } from '../../platform/native.js'
import { pooledCopyOf } from '../../values/own-bytes.js'
import { Collector, concat, EMPTY } from '../bytes.js'
import { BINARY_MARKER, versionMismatch } from '../mismatch.js'
import { readVarint } from '../varint.js'
import { VERSION } from './format.js'

export interface EnvelopeSink {
  /** Bytes that are in no envelope. */
  between(bytes: Uint8Array): void
  /** Returns whether `whole` should be given the envelope before any of it is read. */
  open(source: string): boolean
  whole(envelope: Uint8Array): void
  content(chunk: Uint8Array, start: number, end: number): void
  close(): void
}

const VERSION_AT = BINARY_MARKER.length
const SOURCE_AT = VERSION_AT + 2

/** Finds envelopes, `marker | version | source length | source | varint length | frames`. */
export class EnvelopeReader {
  private readonly sink: EnvelopeSink
  private readonly longest: number
  /** The start of what may be an envelope's header. */
  private held = EMPTY
  /** The bytes of this envelope's frames that are still to come. */
  private missing = 0
  private copy: Collector | undefined
  private headerLength = 0
  private source = ''
  private sourceBytes: readonly number[] = []

  constructor(sink: EnvelopeSink, longest: number) {
    this.sink = sink
    this.longest = longest
  }

  get midEnvelope(): boolean {
    return this.missing > 0 || this.held.length > 0
  }

  read(chunk: Uint8Array): void {
    if (this.held.length > 0) {
      chunk = concat(this.held, chunk)
      this.held = EMPTY
    }
    let offset = 0
    while (offset < chunk.length) {
      if (this.missing > 0) {
        offset = this.readContent(chunk, offset)
        continue
      }
      const start = findMarker(chunk, offset)
      if (start > offset) this.sink.between(chunk.subarray(offset, start))
      if (start === chunk.length) return
      offset = this.readHeader(chunk, start)
    }
  }

  private readHeader(chunk: Uint8Array, start: number): number {
    const version = chunk[start + VERSION_AT] ?? VERSION
    if (version !== VERSION) throw versionMismatch(VERSION, version)
    const sourceEnd = start + SOURCE_AT + (chunk[start + SOURCE_AT - 1] ?? 0)
    const varint = readVarint(chunk, sourceEnd)
    if (!varint) {
      this.held = pooledCopyOf(chunk.subarray(start))
      return chunk.length
    }
    const [length, end] = varint
    if (length > this.longest) {
      throw limitError(`an envelope of ${length} bytes`, 'set by maxMessageSize', this.longest)
    }
    this.readSource(chunk, start + SOURCE_AT, sourceEnd)
    this.missing = length
    if (this.sink.open(this.source) && length > 0) {
      this.copy = new Collector(end - start + length)
      this.copy.add(chunk.subarray(start, end))
      this.headerLength = end - start
    }
    return end
  }

  /** The source rarely changes, and comparing is cheaper than decoding. */
  private readSource(chunk: Uint8Array, start: number, end: number): void {
    const known = this.sourceBytes
    let same = known.length === end - start
    for (let i = 0; same && i < known.length; i++) same = known[i] === chunk[start + i]
    if (same) return
    this.sourceBytes = Array.from(chunk.subarray(start, end))
    this.source = readText(chunk, start, end)
  }

  private readContent(chunk: Uint8Array, start: number): number {
    const end = Math.min(chunk.length, start + this.missing)
    const { copy } = this
    this.missing -= end - start
    if (copy) copy.add(chunk.subarray(start, end))
    else this.sink.content(chunk, start, end)
    if (this.missing > 0) return end
    if (copy) this.readCopy(copy.bytes)
    this.sink.close()
    return end
  }

  private readCopy(envelope: Uint8Array): void {
    this.copy = undefined
    // The application may change the bytes that it is given.
    const frames = pooledCopyOf(envelope.subarray(this.headerLength))
    this.sink.whole(envelope)
    this.sink.content(frames, 0, frames.length)
  }
}

/** Where the next marker starts, or one that the chunk's end cuts off, or else the chunk's length. */
function findMarker(chunk: Uint8Array, offset: number): number {
  const first = BINARY_MARKER[0]
  let start = chunk[offset] === first ? offset : chunk.indexOf(first, offset)
  for (; start >= 0; start = chunk.indexOf(first, start + 1)) {
    const length = Math.min(BINARY_MARKER.length, chunk.length - start)
    let matched = 1
    while (matched < length && chunk[start + matched] === BINARY_MARKER[matched]) matched++
    if (matched === length) return start
  }
  return chunk.length
}
