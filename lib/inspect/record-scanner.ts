import { Buffer } from '#platform'
import { isKey } from '../wire/check-open.js'
import { JsonDecoder, ObjectDecoder } from '../wire/json/decoder.js'
import { taggedDialect, type PacketRecord } from '../wire/json/dialect.js'
import { parseJson } from '../wire/json/record-reader.js'
import type { Decoder, PacketSink, WireSettings } from '../wire/wire.js'
import type { Findings } from './findings.js'
import { linesOf } from './lines.js'

/** What the json and object wires share. A decoder forwards each record once it has read it. */
abstract class RecordScanner implements PacketSink {
  readonly forwarding = true
  /** The start of what is being read: after a throw, of the damage. */
  offset = 0
  protected abstract readonly decoder: Decoder
  private readonly findings: Findings
  private understood = false

  constructor(findings: Findings) {
    this.findings = findings
  }

  packet(...[source, key, packet]: Parameters<PacketSink['packet']>): void {
    // An open that the decoder infers from a name has no mode, and is not in the input.
    if (packet.type === 'open' && packet.objectMode === undefined) return
    this.understood = true
    this.findings.packet({ decoder: this.decoder, offset: this.offset, source, key }, packet)
  }

  foreign(chunk: unknown, _size: number): void {
    this.findings.foreign(this.offset, chunk)
  }

  forward(chunk: unknown): void {
    const { decoder, offset, understood } = this
    this.understood = false
    if (understood) return
    const { source, substream, id } = (
      Buffer.isBuffer(chunk) ? parseJson(chunk) : chunk
    ) as PacketRecord
    this.findings.unknown({ decoder, offset, source, key: isKey(id) ? id : (substream ?? 0) })
  }
}

export class ObjectScanner extends RecordScanner {
  protected readonly decoder: Decoder

  constructor(settings: WireSettings, findings: Findings) {
    super(findings)
    this.decoder = new ObjectDecoder(settings, this, taggedDialect(settings))
  }

  write(chunk: unknown, index: number): void {
    this.offset = index
    this.decoder.write(chunk)
  }
}

export class JsonScanner extends RecordScanner {
  protected readonly decoder: Decoder
  private received = 0
  /** The input from `offset` on, which the decoder has yet to make sense of. */
  private held: Buffer[] = []

  constructor(settings: WireSettings, findings: Findings) {
    super(findings)
    this.decoder = new JsonDecoder(settings, this, taggedDialect(settings))
  }

  /** A line at a time, since the decoder does not report the newline after a record. */
  write(chunk: Buffer): void {
    for (const line of linesOf(chunk)) {
      const start = this.received
      this.received += line.length
      this.decoder.write(line)
      if (!this.decoder.midPacket) this.offset = this.received
      if (this.offset >= start) this.held = [line.subarray(this.offset - start)]
      else this.held.push(line)
    }
  }

  end(): void {
    this.decoder.end()
  }

  /** The input has turned out to be on another wire, so what looked like a record is not. */
  abandon(): void {
    const bytes = Buffer.concat(this.held)
    this.foreign(bytes, bytes.length)
  }

  override foreign(chunk: unknown, size: number): void {
    super.foreign(chunk, size)
    this.offset += size
  }

  override forward(chunk: unknown): void {
    super.forward(chunk)
    // The decoder has added a newline, whether or not the input had one.
    this.offset += (chunk as Buffer).length - 1
  }
}
