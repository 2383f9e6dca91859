import { Buffer } from '#platform'
import { checkFootprint, footprintOf } from '../../values/footprint.js'
import { BORROWED_BYTES, Lowerer } from '../../values/lower.js'
import { ShapeTable } from '../../values/shapes.js'
import type { Handles, Tree } from '../../values/tree.js'
import { FrameWriter, sizeOf, type Part } from '../frame-writer.js'
import { BINARY_MARKER } from '../mismatch.js'
import { FRAGMENT_SIZE, MUX_ROUTE } from '../packet.js'
import type { Message, OpenPacket, Packet, Route, Sealed } from '../packet.js'
import type { Encoder, WireSettings } from '../wire.js'
import { FlatWriter } from './flat-writer.js'
import { FRAGMENT_CONTENTS, FRAME_TYPES, FrameType, KINDS, VERSION } from './format.js'
import { pack, packEach } from './pack.js'
import { Packed } from './packed.js'

/** Shapes per frame, so that the frame stays within FRAGMENT_SIZE however long their keys are. */
const SHAPES_PER_FRAME = 4

/**
 * A link's envelopes build on earlier ones. A chain's stand alone, because a reader may join at any
 * point: they spell out every object's keys, and open each named substream that they use.
 */
export class BinaryEncoder implements Encoder {
  readonly shortcut: FlatWriter | undefined
  private readonly settings: WireSettings
  private readonly frames = new FrameWriter()
  private readonly envelopeStart: Buffer
  private readonly lowerer: Lowerer
  private readonly largestUnpacked: number
  private readonly shapeTable: ShapeTable | undefined
  private shapesSent = 0
  private readonly openedInEnvelope: Set<number> | undefined

  constructor(settings: WireSettings) {
    this.settings = settings
    const source = Buffer.from(settings.id)
    this.envelopeStart = Buffer.from([...BINARY_MARKER, VERSION, source.length, ...source])
    if (settings.circular) this.shapeTable = new ShapeTable()
    else this.openedInEnvelope = new Set()
    this.shortcut =
      this.shapeTable && new FlatWriter(this.shapeTable, settings.maxMessageSize, settings.maxDepth)
    this.lowerer = new Lowerer(settings, this.shapeTable)
    this.largestUnpacked = Math.min(FRAGMENT_SIZE, BORROWED_BYTES, settings.maxMessageSize)
  }

  get pending(): number {
    return this.frames.length
  }

  seal(message: Message, handles?: Handles): Sealed {
    const tree = this.lowerer.lower(message, handles)
    const { size } = this.lowerer
    // Small messages wait as trees, to be packed together when their substream's turn comes.
    if (size <= this.largestUnpacked) return { body: tree, size }
    const bytes = packChecked(tree)
    return { body: bytes, size: bytes.length }
  }

  sealShared(message: Message, handles?: Handles): Sealed {
    const bytes = packChecked(new Lowerer(this.settings).lower(message, handles))
    return { body: bytes.length > FRAGMENT_SIZE ? bytes : Packed.of(bytes), size: bytes.length }
  }

  isolate(body: unknown): unknown {
    if (body instanceof Packed) return body.isolate()
    // A tree's bytes are in Node's pool.
    return Array.isArray(body) && holdsBytes(body) ? Packed.of(pack(body)) : body
  }

  write(route: Route, packet: Packet): number {
    this.defineShapes()
    switch (packet.type) {
      case 'messages':
      case 'answers': {
        const payload = packMessages(packet.messages)
        const type = packet.type === 'messages' ? FrameType.messages : FrameType.answers
        this.content(route, type, ...payload)
        return sizeOf(payload)
      }
      case 'bytes':
        this.content(route, route.objectMode ? FrameType.buffer : FrameType.bytes, packet.bytes)
        break
      case 'fragment': {
        const content = FRAGMENT_CONTENTS.indexOf(packet.of)
        this.content(route, FrameType.fragment, content, packet.total, packet.bytes)
        break
      }
      case 'open':
        this.open(route, packet)
        break
      case 'end':
        this.frame(route, FrameType.end)
        break
      case 'abort':
        this.frame(route, FrameType.abort, ...packed(packet.reason))
        break
      case 'credit':
        this.frame(route, FrameType.credit, packet.amount)
        break
      case 'ping':
      case 'pong':
        this.frame(route, FrameType[packet.type], packet.nonce)
        break
      case 'closing':
        this.frame(route, FrameType.closing)
    }
    return 0
  }

  take(gather: boolean): Uint8Array[] {
    if (this.frames.length === 0) return []
    this.openedInEnvelope?.clear()
    return this.frames.take(gather, [this.envelopeStart, this.frames.length])
  }

  private open(route: Route, packet: OpenPacket): void {
    const { name, kind = 'duplex', objectMode, window, reply, to } = packet
    const fields = [
      // The space keeps a leading byte order mark from being eaten.
      name === undefined ? null : ` ${name}`,
      KINDS.indexOf(kind),
      objectMode ?? null,
      window ?? null,
      reply ?? null,
      to ?? null,
    ]
    this.frame(route, FrameType.open, this.packList(fields), ...packed(packet.meta))
    this.openedInEnvelope?.add(route.id)
  }

  private packList(items: Tree[]): Part {
    const { shortcut } = this
    return shortcut?.capture(items) ? shortcut.commit(undefined) : packEach([items])
  }

  private content(route: Route, type: number, ...payload: Part[]): void {
    if (route.name !== undefined && this.openedInEnvelope?.has(route.id) === false) {
      this.open(route, { type: 'open', name: route.name, objectMode: route.objectMode })
    }
    this.frame(route, type, ...payload)
  }

  private defineShapes(): void {
    const shapes = this.shapeTable?.shapes
    while (shapes && this.shapesSent < shapes.length) {
      const added = shapes.slice(this.shapesSent, this.shapesSent + SHAPES_PER_FRAME)
      this.frame(MUX_ROUTE, FrameType.shapes, this.shapesSent, packEach(added))
      this.shapesSent += added.length
    }
  }

  private frame(route: Route, type: number, ...payload: Part[]): void {
    this.frames.frame(route.id * FRAME_TYPES + type, ...payload)
  }
}

function packChecked(tree: Tree): Buffer {
  const bytes = pack(tree)
  checkFootprint(footprintOf(tree), bytes.length)
  return bytes
}

function holdsBytes(tree: Tree): boolean {
  return Array.isArray(tree) ? tree.some(holdsBytes) : typeof tree === 'object' && tree !== null
}

function packMessages(messages: Sealed[]): Part[] {
  const { body: first } = messages[0]
  if (messages.length === 1 && first instanceof Packed) return [first]
  const bodies = messages.map(({ body }) => body as Tree | Packed)
  if (bodies.every((body) => Array.isArray(body))) return [packEach(bodies)]
  return bodies.map((body) => (body instanceof Packed ? body : packEach([body])))
}

function packed(sealed: Sealed | undefined): Uint8Array[] {
  if (!sealed) return []
  return [sealed.body instanceof Uint8Array ? sealed.body : pack(sealed.body as Tree)]
}
