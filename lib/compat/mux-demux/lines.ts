import { Buffer } from '#platform'
import { protocolError } from '../../errors.js'
import { asBuffer, copyAsBuffer, isBuffer } from '../../buffers.js'
import { Collector } from '../../wire/bytes.js'
import { checkJsonText } from '../../wire/json/check-text.js'
import { isObject, orRefuse, weigh } from '../plain.js'
import { bytesOf, checkLength, type Codec, type Limits, type Reader } from './codec.js'

type Converter = (this: Record<string, unknown>, key: string, value: unknown) => unknown

const NEWLINE = 0x0a
const BASE64 = ':base64:'

/** A tuple to a line, as JSON. */
export const jsonCodec: Codec<string> = lineCodec()

/** The same, with a Buffer as a marked string. Any other string that starts with `:` gains one. */
export const jsonbCodec: Codec<string> = lineCodec(
  function (key, value) {
    // By now `value` is what the Buffer's toJSON has made of it.
    const original = this[key]
    if (isBuffer(original)) return BASE64 + original.toString('base64')
    return typeof value === 'string' && value.startsWith(':') ? `:${value}` : value
  },
  (_key, value) => {
    if (typeof value !== 'string' || !value.startsWith(':')) return value
    return value.startsWith(BASE64)
      ? copyAsBuffer(Buffer.from(value.slice(BASE64.length), 'base64'))
      : value.slice(1)
  },
)

function lineCodec(replacer?: Converter, reviver?: Converter): Codec<string> {
  const stringify = (value: unknown): string => JSON.stringify(value, replacer) ?? 'null'
  return {
    output: 'text',
    encode(value, maxDepth) {
      const encoded = checkJsonText(orRefuse(() => stringify(value)))
      if (isObject(value)) weigh(value, maxDepth)
      return { encoded, size: Buffer.byteLength(encoded) }
    },
    tuple: (id, event, value) =>
      `[${stringify(id)},"${event}"${value ? `,${value.encoded}` : ''}]\n`,
    reader: (limits, onTuple) =>
      new LineReader(limits, (line) => {
        const text = checkJsonText(line.toString())
        if (text.trim() !== '') onTuple(parse(text, reviver), line.length)
      }),
  }
}

function parse(text: string, reviver: Converter | undefined): unknown {
  try {
    return JSON.parse(text, reviver)
  } catch (error) {
    throw protocolError('a line is not valid JSON', error)
  }
}

class LineReader implements Reader {
  private readonly limits: Limits
  private readonly onLine: (line: Buffer) => void
  private partial: Collector | undefined

  constructor(limits: Limits, onLine: (line: Buffer) => void) {
    this.limits = limits
    this.onLine = onLine
  }

  get midPacket(): boolean {
    return this.partial !== undefined
  }

  write(chunk: unknown): void {
    const bytes = bytesOf(chunk)
    for (let start = 0; start < bytes.length;) {
      const newline = bytes.indexOf(NEWLINE, start)
      const piece = bytes.subarray(start, newline < 0 ? bytes.length : newline)
      checkLength((this.partial?.length ?? 0) + piece.length, this.limits)
      if (newline < 0) return (this.partial ??= new Collector()).add(piece)
      this.partial?.add(piece)
      if (this.partial) this.end()
      else this.onLine(piece)
      start = newline + 1
    }
  }

  /** The last line needs no newline. */
  end(): void {
    const { partial } = this
    this.partial = undefined
    if (partial) this.onLine(asBuffer(partial.bytes))
  }
}
