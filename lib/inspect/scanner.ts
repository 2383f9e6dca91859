import { asBuffer } from '../buffers.js'
import { isPacketRecord } from '../wire/mismatch.js'
import type { WireSettings } from '../wire/wire.js'
import { BinaryScanner } from './binary-scanner.js'
import type { Findings } from './findings.js'
import { JsonScanner, ObjectScanner } from './record-scanner.js'

/**
 * Reads whichever wire the input is on. An envelope cannot occur in text, so bytes go to the binary
 * decoder first, and until that has met an envelope, what it finds foreign goes to the json one.
 */
export class Scanner {
  private readonly findings: Findings
  private readonly binary: BinaryScanner
  private readonly objects: ObjectScanner
  private json: JsonScanner | undefined
  /** The one at work, and so the one that has thrown. */
  private current: { readonly offset: number }
  private chunks = 0

  constructor(settings: WireSettings, findings: Findings) {
    this.findings = findings
    this.objects = new ObjectScanner(settings, findings)
    this.json = new JsonScanner(settings, findings)
    this.current = this.binary = new BinaryScanner(settings, {
      packet: (origin, packet) => {
        this.ruleOutJson()
        findings.packet(origin, packet)
      },
      unknown: (origin) => {
        this.ruleOutJson()
        findings.unknown(origin)
      },
      foreign: (offset, bytes) => this.outsideEnvelopes(offset, bytes as Buffer),
    })
  }

  /** After a throw, where the damage starts. */
  get offset(): number {
    return this.current.offset
  }

  write(chunk: unknown): void {
    const index = this.chunks++
    if (isPacketRecord(chunk)) this.current = this.objects
    if (this.current === this.objects) return this.objects.write(chunk, index)
    const bytes = asBuffer(chunk)
    if (bytes) this.binary.write(bytes)
    // With no bytes before it, this is an object wire whose first record is still to come.
    else this.findings.foreign(this.binary.offset || index, chunk)
  }

  end(): void {
    if (this.current === this.objects) return
    if (this.binary.midPacket || this.binary.detected) this.ruleOutJson()
    this.binary.end()
    if (!this.json) return
    this.current = this.json
    this.json.end()
  }

  private outsideEnvelopes(offset: number, bytes: Buffer): void {
    if (this.binary.detected) this.ruleOutJson()
    if (!this.json) return this.findings.foreign(offset, bytes)
    this.current = this.json
    this.json.write(bytes)
    this.current = this.binary
  }

  private ruleOutJson(): void {
    this.json?.abandon()
    this.json = undefined
  }
}
