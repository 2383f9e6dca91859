import { asBuffer } from '../../buffers.js'
import { Collector } from '../bytes.js'

const NEWLINE = 0x0a
const QUOTE = 0x22
const BACKSLASH = 0x5c
const OPEN_BRACE = 0x7b
const CLOSE_BRACE = 0x7d

export interface SplitterSink {
  /** Text from the opening to the brace that balances it. It need not be valid JSON. */
  object(bytes: Buffer): void
  /** Text that began like an object, but met the end of its line or grew too long. */
  unfinished(bytes: Buffer, tooLong: boolean): void
  /** Everything else. */
  text(bytes: Buffer): void
}

/** Finds JSON objects in text, with or without a delimiter, however the input is split. */
export class JsonSplitter {
  private readonly sink: SplitterSink
  private readonly opening: Buffer
  private readonly longest: number
  /** The start of an object, from earlier chunks. */
  private collector: Collector | undefined
  /** Open braces. 0 between objects. */
  private depth = 0
  private state: 'start' | 'value' | 'string' | 'escape' = 'start'
  /** How much of the opening the object has shown. */
  private matched = 0

  /** An object counts only if it starts with `opening`: a brace, a quote, and maybe part of a key. */
  constructor(sink: SplitterSink, opening: Buffer, longest: number) {
    this.sink = sink
    this.opening = opening
    this.longest = longest
  }

  /** What has arrived of an object that is not complete. */
  get partial(): Buffer | undefined {
    return this.collector && asBuffer(this.collector.bytes)
  }

  read(chunk: Buffer): void {
    let offset = 0
    while (offset < chunk.length) {
      if (this.depth > 0) {
        offset = this.readObject(chunk, offset, offset)
        continue
      }
      const found = chunk.indexOf(OPEN_BRACE, offset)
      const start = found < 0 ? chunk.length : found
      if (start > offset) this.sink.text(chunk.subarray(offset, start))
      if (found < 0) return
      this.depth = this.matched = 1
      this.state = 'start'
      offset = this.readObject(chunk, start, start + 1)
    }
  }

  private readObject(chunk: Buffer, start: number, offset: number): number {
    const end = this.scan(chunk, offset)
    let bytes = chunk.subarray(start, end)
    const needsMore = this.depth > 0 && end === chunk.length
    if (this.collector || needsMore) {
      this.collector ??= new Collector()
      this.collector.add(bytes)
      if (needsMore && this.collector.length <= this.longest) return end
      bytes = asBuffer(this.collector.bytes)
      this.collector = undefined
    }
    const tooLong = bytes.length > this.longest
    const balanced = this.depth === 0
    this.depth = 0
    if (balanced && !tooLong) this.sink.object(bytes)
    else this.sink.unfinished(bytes, tooLong)
    return end
  }

  /** Stops after the closing brace, or before a byte that shows this to be no object. */
  private scan(chunk: Buffer, offset: number): number {
    let { state, depth } = this
    for (; offset < chunk.length && depth > 0; offset++) {
      const byte = chunk[offset]
      if (byte === NEWLINE) break
      if (state === 'string') {
        if (byte === QUOTE) state = 'value'
        else if (byte === BACKSLASH) state = 'escape'
      } else if (state === 'start') {
        if (byte !== this.opening[this.matched]) break
        if (++this.matched === this.opening.length) state = 'string'
      } else if (state === 'escape' || byte === QUOTE) state = 'string'
      else if (byte === OPEN_BRACE) depth++
      else if (byte === CLOSE_BRACE) depth--
    }
    this.state = state
    this.depth = depth
    return offset
  }
}
