import { Buffer } from '#platform'
import { asBuffer } from '../../buffers.js'
import { limitError, protocolError } from '../../errors.js'
import { isBytes } from '../../realm.js'
import type { Handles } from '../../values/handles.js'
import { isPacketRecord, JSON_MARKER, MismatchWatch } from '../mismatch.js'
import { FRAGMENT_SIZE, type Message, type Sealed } from '../packet.js'
import type { Decoder, PacketSink, WireSettings } from '../wire.js'
import type { Call, Dialect, PacketRecord } from './dialect.js'
import { parseJson, RecordReader } from './record-reader.js'
import { JsonSplitter } from './splitter.js'

/** What an object is taken to weigh, besides the arguments of a record. */
const OBJECT_SIZE = 100
const NEWLINE = 0x0a
/** The `buffer` package searches for nothing but its own class. */
const MARKER = asBuffer(JSON_MARKER)
/** How often one line is scanned again, which keeps the time linear. */
const MOST_RESCANS = 8

/** The object wire's decoder: each chunk is a record or is foreign. */
export class ObjectDecoder implements Decoder {
  protected readonly settings: WireSettings
  protected readonly sink: PacketSink
  private readonly dialect: Dialect
  private readonly records: RecordReader
  private readonly watch: MismatchWatch

  constructor(settings: WireSettings, sink: PacketSink, dialect: Dialect, objects = true) {
    this.settings = settings
    this.sink = sink
    this.dialect = dialect
    this.records = new RecordReader(dialect, sink, settings.maxDepth, objects)
    this.watch = new MismatchWatch(objects ? 'object' : 'json')
  }

  get midPacket(): boolean {
    return false
  }

  get footprint(): number {
    return this.dialect.footprint
  }

  write(chunk: unknown): void {
    if (isPacketRecord(chunk)) this.record(chunk as PacketRecord, () => chunk)
    else this.foreign(chunk)
  }

  end(): void {}

  join(bytes: Uint8Array): Sealed {
    return this.records.join(asBuffer(bytes))
  }

  isFailure({ body }: Sealed): boolean {
    return Array.isArray(body) && body[0] === 'emit' && (body as Call)[1][0] === 'error'
  }

  unseal(sealed: Sealed, handles?: Handles): Message {
    return this.records.unseal(sealed, handles)
  }

  protected record(record: PacketRecord, asChunk: () => unknown): void {
    this.watch.confirmed = true
    if (record.source === this.settings.id) return
    const size = this.records.read(record)
    if (this.sink.forwarding) this.sink.forward(asChunk(), OBJECT_SIZE + size)
  }

  protected foreign(chunk: unknown): void {
    this.watch.check(chunk)
    const hasLength = typeof chunk === 'string' || isBytes(chunk)
    this.sink.foreign(chunk, hasLength ? chunk.length : OBJECT_SIZE)
  }
}

/** The json wire's decoder, which first has to find the records in text. */
export class JsonDecoder extends ObjectDecoder {
  private readonly splitter: JsonSplitter
  private readonly delimiter: Buffer
  /** A newline that comes next belongs to the record before it. */
  private afterRecord = false
  private rescans = 0

  constructor(settings: WireSettings, sink: PacketSink, dialect: Dialect) {
    super(settings, sink, dialect, false)
    this.delimiter = Buffer.from(dialect.delimiter)
    this.splitter = new JsonSplitter(
      {
        object: (bytes) => this.object(bytes),
        unfinished: (bytes, tooLong) => this.unfinished(bytes, tooLong),
        text: (bytes) => this.text(bytes),
      },
      Buffer.from(dialect.opening),
      // Room for a fragment in base64, and for the rest of a record.
      Math.max(settings.maxMessageSize, FRAGMENT_SIZE) + FRAGMENT_SIZE,
    )
  }

  override get midPacket(): boolean {
    return this.splitter.partial !== undefined
  }

  override write(chunk: unknown): void {
    const bytes = asBuffer(chunk)
    if (bytes) this.splitter.read(bytes)
    else this.foreign(chunk)
  }

  override end(): void {
    const { partial } = this.splitter
    if (!partial) return
    if (startsLikeRecord(partial) || partial.includes(MARKER)) {
      throw protocolError('the input ends inside it')
    }
    this.text(partial)
  }

  private object(bytes: Buffer): void {
    const json = parseJson(bytes)
    if (json === undefined) return this.unfinished(bytes, false)
    if (!isPacketRecord(json)) return this.text(bytes)
    this.afterRecord = this.delimiter.length > 0
    this.record(json as PacketRecord, () => Buffer.concat([bytes, this.delimiter]))
  }

  private unfinished(bytes: Buffer, tooLong: boolean): void {
    const start = bytes.indexOf(MARKER)
    if (start < 0) return this.text(bytes)
    if (tooLong) {
      const { maxMessageSize } = this.settings
      throw limitError(
        `a packet of ${bytes.length} bytes or more`,
        'maxMessageSize',
        maxMessageSize,
      )
    }
    if (start === 0 || ++this.rescans > MOST_RESCANS) throw protocolError('it is not valid JSON')
    // Stray text with an open brace and no newline has swallowed the record that follows it.
    this.text(bytes.subarray(0, start))
    this.splitter.read(bytes.subarray(start))
  }

  private text(bytes: Buffer): void {
    if (this.rescans > 0 && bytes.includes(NEWLINE)) this.rescans = 0
    if (this.afterRecord && bytes[0] === NEWLINE) bytes = bytes.subarray(1)
    this.afterRecord = false
    if (bytes.length > 0) this.foreign(bytes)
  }
}

function startsLikeRecord(bytes: Buffer): boolean {
  const start = bytes.subarray(0, MARKER.length)
  return start.equals(MARKER.subarray(0, start.length))
}
