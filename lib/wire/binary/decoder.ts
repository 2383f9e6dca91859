import { limitError, protocolError } from '../../errors.js'
import { Builder } from '../../values/builder.js'
import type { Handles } from '../../values/handles.js'
import { toBytes } from '../bytes.js'
import { FrameReader, type FrameSink } from '../frame-reader.js'
import { MismatchWatch } from '../mismatch.js'
import { PACKET_COST, type Message, type Sealed } from '../packet.js'
import type { Decoder, PacketSink, WireSettings } from '../wire.js'
import { EnvelopeReader, type EnvelopeSink } from './envelope-reader.js'
import { FRAME_TYPES, FrameType, longestEnvelope, longestFrame } from './format.js'
import { MessageReader } from './message-reader.js'
import { parseFrame, requireVarint } from './parse-frame.js'
import { ReceivedShapes } from './received-shapes.js'
import { Unpacker } from './unpack.js'

/** Hears what the peer can read. */
interface Learner {
  learn(features: number): void
}

/** Chunks to envelopes to frames to packets. */
export class BinaryDecoder implements Decoder, EnvelopeSink, FrameSink {
  private readonly settings: WireSettings
  protected readonly sink: PacketSink
  private readonly envelopes: EnvelopeReader
  protected readonly frames: FrameReader
  private readonly builder: Builder
  private readonly encoder: Learner | undefined
  private readonly watch = new MismatchWatch('binary')
  private readonly shapes = new ReceivedShapes()
  protected source = ''
  private own = false

  constructor(settings: WireSettings, sink: PacketSink, encoder?: Learner) {
    this.settings = settings
    this.sink = sink
    this.encoder = encoder
    this.builder = new Builder(settings)
    this.frames = new FrameReader(this)
    this.envelopes = new EnvelopeReader(this, longestEnvelope(settings.maxMessageSize))
  }

  get midPacket(): boolean {
    return this.envelopes.midEnvelope
  }

  get footprint(): number {
    return this.builder.footprint
  }

  write(chunk: unknown): void {
    const bytes = toBytes(chunk)
    this.builder.chunkEffort = 0
    if (bytes) this.envelopes.read(bytes)
    else this.foreign(chunk, PACKET_COST)
  }

  end(): void {
    if (this.midPacket) throw protocolError('the input ends inside it')
  }

  join(bytes: Uint8Array): Sealed {
    return this.unread(bytes, true)
  }

  isFailure(sealed: Sealed): boolean {
    return (sealed as MessageReader).head() === 'error'
  }

  unseal(sealed: Sealed, handles?: Handles): Message {
    return (sealed as MessageReader).read(handles)
  }

  // What the envelope reader finds

  between(bytes: Uint8Array): void {
    this.foreign(this.settings.asBytes(bytes), bytes.length)
  }

  /** Before it is read, so that it reaches the next mux ahead of any reaction to it. */
  whole(envelope: Uint8Array): void {
    this.sink.forward(this.settings.asBytes(envelope), envelope.length)
  }

  content(chunk: Uint8Array, start: number, end: number): void {
    if (!this.own) this.frames.read(chunk, start, end)
  }

  protected foreign(chunk: unknown, size: number): void {
    this.watch.check(chunk)
    this.sink.foreign(chunk, size)
  }

  open(source: string): boolean {
    this.watch.confirmed = true
    this.shapes.select(source)
    this.source = source
    this.own = source === this.settings.id
    return !this.own && this.sink.forwarding
  }

  close(): void {
    if (this.frames.midFrame) throw protocolError('a frame runs past the end of its envelope')
  }

  // What the frame reader finds

  divisible(header: number): boolean {
    return header % FRAME_TYPES === FrameType.bytes
  }

  checkLength(length: number): void {
    const { maxMessageSize, maxFrameSize = Infinity } = this.settings
    if (length > maxFrameSize) throw limitError(`a frame of ${length} bytes`, 'fixed', maxFrameSize)
    if (length > longestFrame(maxMessageSize)) {
      throw limitError(`a frame of ${length} bytes`, 'maxMessageSize', maxMessageSize)
    }
  }

  frame(header: number, payload: Uint8Array, continued: boolean): void {
    const type = header % FRAME_TYPES
    const channel = (header - type) / FRAME_TYPES
    if (type === FrameType.shapes) return this.defineShapes(channel, payload)
    if (type === FrameType.features) return this.encoder?.learn(requireVarint(payload)[0])
    const packet = parseFrame(type, payload, continued, this.unread)
    if (packet) this.sink.packet(this.source, channel, packet)
  }

  private readonly unread = (bytes: Uint8Array, alone: boolean): Sealed =>
    new MessageReader(bytes, alone, this.builder, this.shapes)

  private defineShapes(table: number, payload: Uint8Array): void {
    const [count, start] = requireVarint(payload)
    this.shapes.continue(table, count)
    const lists = new Unpacker(payload.subarray(start))
    while (lists.offset < lists.end) this.shapes.add(table, lists.plain(0))
  }
}
