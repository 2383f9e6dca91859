import { limitError, MuxError, protocolError } from '../../errors.js'
import { Raiser } from '../../values/raise.js'
import { isShape, MAX_SHAPES, Shape } from '../../values/shapes.js'
import type { Handles, Tree } from '../../values/tree.js'
import { asBuffer } from '../bytes.js'
import { FrameReader } from '../frame-reader.js'
import { MismatchWatch } from '../mismatch.js'
import { PACKET_COST, type Message, type Packet, type Sealed } from '../packet.js'
import type { Decoder, PacketSink, WireSettings } from '../wire.js'
import { EnvelopeReader } from './envelope-reader.js'
import { FlatReader, Raised } from './flat-reader.js'
import { FRAME_TYPES, FrameType, longestEnvelope, longestFrame } from './format.js'
import { unpackEach, unpackOne } from './msgpack.js'
import { parseFrame, parseOpen, requireVarint } from './parse-frame.js'

/** A link has one peer, but a recording may hold both directions, or a few links. */
const MAX_SHAPE_TABLES = 4

/** Chunks to envelopes to frames to packets. */
export class BinaryDecoder implements Decoder {
  footprint = 0
  private readonly settings: WireSettings
  protected readonly sink: PacketSink
  private readonly envelopes: EnvelopeReader
  protected readonly frames: FrameReader
  private readonly raiser: Raiser
  private readonly flatReader: FlatReader
  private readonly watch = new MismatchWatch('binary')
  private readonly shapeTables = new Map<string, Shape[]>()
  protected source = ''
  private own = false

  constructor(settings: WireSettings, sink: PacketSink) {
    this.settings = settings
    this.sink = sink
    this.raiser = new Raiser(settings.maxDepth)
    this.flatReader = new FlatReader(settings.maxDepth)
    this.frames = new FrameReader({
      checkLength: (length) => this.checkFrameLength(length),
      divisible: (header) => header % FRAME_TYPES === FrameType.bytes,
      frame: (header, payload, continued) => this.frame(header, payload, continued),
    })
    this.envelopes = new EnvelopeReader(
      {
        foreign: (bytes) => this.foreign(bytes, bytes.length),
        open: (source) => this.openEnvelope(source),
        content: (chunk, start, end) => this.content(chunk, start, end),
        // Before it is read, so that it reaches the next mux ahead of any reaction to it.
        whole: (envelope) => sink.forward(envelope, envelope.length),
        close: () => this.closeEnvelope(),
      },
      longestEnvelope(settings.maxMessageSize),
    )
  }

  get midPacket(): boolean {
    return this.envelopes.midEnvelope
  }

  write(chunk: unknown): void {
    const bytes = asBuffer(chunk)
    if (bytes) this.envelopes.read(bytes)
    else this.foreign(chunk, PACKET_COST)
  }

  end(): void {
    if (this.midPacket) throw protocolError('the input ends inside it')
  }

  join(bytes: Buffer): Sealed {
    return unpackOne(bytes, this.settings.maxDepth)
  }

  isFailure({ body }: Sealed): boolean {
    return Array.isArray(body) && body[0] === 'error'
  }

  unseal(sealed: Sealed, handles?: Handles): Message {
    if (sealed instanceof Raised) {
      this.footprint = sealed.footprint
      return sealed.body
    }
    if (sealed.body instanceof MuxError) throw sealed.body
    const message = this.raiser.raise(sealed.body as Tree, handles, sealed.size)
    this.footprint = this.raiser.footprint
    return message
  }

  protected content(chunk: Buffer, start: number, end: number): void {
    if (!this.own) this.frames.read(chunk, start, end)
  }

  protected foreign(chunk: unknown, size: number): void {
    this.watch.check(chunk)
    this.sink.foreign(chunk, size)
  }

  private openEnvelope(source: string): boolean {
    this.watch.confirmed = true
    if (source !== this.source) this.raiser.shapes = this.shapeTables.get(source) ?? []
    this.source = source
    this.own = source === this.settings.id
    return !this.own && this.sink.forwarding
  }

  private closeEnvelope(): void {
    if (this.frames.midFrame) throw protocolError('a frame runs past the end of its envelope')
  }

  private checkFrameLength(length: number): void {
    const { maxMessageSize } = this.settings
    if (length > longestFrame(maxMessageSize)) {
      throw limitError(`a frame of ${length} bytes`, 'maxMessageSize', maxMessageSize)
    }
  }

  protected frame(header: number, payload: Buffer, continued: boolean): void {
    const type = header % FRAME_TYPES
    if (type === FrameType.shapes) return this.defineShapes(payload)
    const packet = this.parse(type, payload, continued)
    if (packet) this.sink.packet(this.source, (header - type) / FRAME_TYPES, packet)
  }

  private parse(type: number, payload: Buffer, continued: boolean): Packet | undefined {
    if (type === FrameType.messages) return { type: 'messages', messages: this.unpack(payload) }
    if (type === FrameType.answers) return { type: 'answers', messages: this.unpack(payload) }
    if (type === FrameType.open) return parseOpen(this.unpack(payload))
    return parseFrame(type, payload, continued, this.settings.maxDepth)
  }

  private unpack(payload: Buffer): Sealed[] {
    const { flatReader } = this
    const flat = flatReader.read(payload, this.raiser.shapes)
    if (flatReader.end === payload.length) return flat
    return flat.concat(unpackEach(payload.subarray(flatReader.end), this.settings.maxDepth))
  }

  private defineShapes(payload: Buffer): void {
    const [known, end] = requireVarint(payload)
    const shapes = known === 0 ? this.startShapeTable() : this.shapeTables.get(this.source)
    if (shapes?.length !== known) throw protocolError('shapes are defined out of order')
    for (const { body: keys } of unpackEach(payload.subarray(end), 0)) {
      if (!isShape(keys) || shapes.length === MAX_SHAPES) {
        throw protocolError('a shape is too large, or one too many')
      }
      shapes.push(new Shape(keys))
    }
  }

  private startShapeTable(): Shape[] {
    const shapes: Shape[] = []
    this.raiser.shapes = shapes
    this.shapeTables.set(this.source, shapes)
    if (this.shapeTables.size > MAX_SHAPE_TABLES) {
      const [oldest] = this.shapeTables.keys()
      this.shapeTables.delete(oldest)
    }
    return shapes
  }
}
