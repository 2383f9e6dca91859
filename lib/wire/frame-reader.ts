import { protocolError } from '../errors.js'
import { Collector, EMPTY } from './bytes.js'
import { VarintReader } from './varint.js'

export interface FrameSink {
  /** Hears a frame's length before any of it is buffered, and throws if that is too much. */
  checkLength(length: number): void
  /** Whether a large frame with this header may be reported in pieces, which spares a copy. */
  divisible?(header: number): boolean
  /** `payload` may share memory with the input. */
  frame(header: number, payload: Uint8Array, continued: boolean): void
}

/** Smaller pieces are joined, or a peer could make each byte cost an object. */
const SMALLEST_PIECE = 4096

/** Reads frames, `varint length | varint header | payload`, however the input is split. */
export class FrameReader {
  private readonly sink: FrameSink
  private readonly varint = new VarintReader()
  /** The bytes of this frame that are still to come. 0 between frames. */
  private missing = 0
  /** -1 until it has been read. */
  private header = -1
  private continued = false
  private collector: Collector | undefined

  constructor(sink: FrameSink) {
    this.sink = sink
  }

  get midFrame(): boolean {
    return this.missing > 0 || !this.varint.idle
  }

  /** How much of this frame's payload is still to come. 0 until its header has been read. */
  get missingPayload(): number {
    return this.header < 0 ? 0 : this.missing
  }

  /** Where a `read` has to stop for its caller to see each header and each frame end. */
  nextStop(offset: number, end: number): number {
    return Math.min(end, offset + Math.max(this.missingPayload, 1))
  }

  read(chunk: Uint8Array, offset = 0, end = chunk.length): void {
    while (offset < end) {
      if (this.missing === 0) {
        this.readLength(chunk[offset++])
      } else if (this.header < 0) {
        this.readHeader(chunk[offset++])
      } else {
        const stop = Math.min(end, offset + this.missing)
        this.readPayload(chunk.subarray(offset, stop))
        offset = stop
      }
    }
  }

  private readLength(byte: number): void {
    const length = this.varint.push(byte)
    // A frame of length 0 has no header. It only keeps a connection alive.
    if (length <= 0) return
    this.sink.checkLength(length)
    this.missing = length
    this.header = -1
    this.continued = false
  }

  private readHeader(byte: number): void {
    this.header = this.varint.push(byte)
    if (--this.missing > 0) return
    if (this.header < 0) throw protocolError('a frame ends inside its header')
    this.sink.frame(this.header, EMPTY, false)
  }

  private readPayload(piece: Uint8Array): void {
    if (!this.collector && piece.length < this.missing && !this.passes(piece)) {
      this.collector = new Collector(this.missing)
    }
    this.missing -= piece.length
    if (this.collector) {
      this.collector.add(piece)
      if (this.missing > 0) return
      piece = this.collector.bytes
      this.collector = undefined
    }
    const { continued } = this
    this.continued = true
    this.sink.frame(this.header, piece, continued)
  }

  private passes(piece: Uint8Array): boolean {
    return piece.length >= SMALLEST_PIECE && this.sink.divisible?.(this.header) === true
  }
}
