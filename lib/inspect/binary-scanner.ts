import { BinaryDecoder } from '../wire/binary/decoder.js'
import { FRAME_TYPES, FrameType } from '../wire/binary/format.js'
import { Collector } from '../wire/bytes.js'
import type { Key } from '../wire/packet.js'
import type { WireSettings } from '../wire/wire.js'
import type { Findings, Origin } from './findings.js'

const KNOWN_TYPES = new Set<number>(Object.values(FrameType))

/** The binary wire's decoder, taken a frame at a time so that each has an offset. */
export class BinaryScanner extends BinaryDecoder {
  /** The start of what is being read: after a throw, of the damage. */
  offset = 0
  /** It has been inside an envelope. */
  detected = false
  private readonly findings: Findings
  private received = 0
  private pieces: Collector | undefined

  constructor(settings: WireSettings, findings: Findings) {
    super(settings, {
      packet: (_source, key, packet) => findings.packet(this.origin(key), packet),
      foreign() {},
      forward() {},
      forwarding: false,
    })
    this.findings = findings
  }

  override write(chunk: Uint8Array): void {
    this.received += chunk.length
    super.write(chunk)
    if (!this.midPacket) this.offset = this.received
  }

  /** Not checked for another wire's packets, as a mux would: they may be what the input holds. */
  protected override foreign(chunk: unknown, size: number): void {
    this.findings.foreign(this.offset, chunk)
    this.offset += size
  }

  override content(chunk: Uint8Array, start: number, end: number): void {
    const { frames } = this
    // The chunk may have gained bytes in front that were held back, so count from its end.
    const base = this.received - chunk.length
    this.detected = true
    if (!frames.midFrame) this.offset = base + start
    while (start < end) {
      const stop = frames.nextStop(start, end)
      super.content(chunk, start, stop)
      if (!frames.midFrame) this.offset = base + stop
      start = stop
    }
  }

  /** Joins a frame that comes in pieces, so that how the input is split makes no difference. */
  override frame(header: number, payload: Uint8Array, continued: boolean): void {
    if (continued || this.frames.midFrame) {
      this.pieces ??= new Collector()
      this.pieces.add(payload)
      if (this.frames.midFrame) return
      payload = this.pieces.bytes
      this.pieces = undefined
    }
    if (KNOWN_TYPES.has(header % FRAME_TYPES)) super.frame(header, payload, false)
    else this.findings.unknown(this.origin(Math.floor(header / FRAME_TYPES)))
  }

  private origin(key: Key): Origin {
    return { decoder: this, offset: this.offset, source: this.source, key }
  }
}
