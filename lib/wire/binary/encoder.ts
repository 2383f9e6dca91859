import { encodeText } from '../../platform/native.js'
import type { Handles } from '../../values/handles.js'
import { FrameWriter, type Part } from '../frame-writer.js'
import { BINARY_MARKER } from '../mismatch.js'
import { FRAGMENT_SIZE, MUX_ROUTE } from '../packet.js'
import type { Message, OpenPacket, Packet, Route, Sealed } from '../packet.js'
import type { Encoder, Queue, WireSettings } from '../wire.js'
import {
  Feature,
  FRAGMENT_CONTENTS,
  FRAME_TYPES,
  FrameType,
  KINDS,
  VERSION,
  type Plain,
} from './format.js'
import { MessageWriter, writePlain } from './message-writer.js'
import { Packed } from './packed.js'
import { ShapeTables } from './sent-shapes.js'

/** A larger message gets memory of its own, and does not join a run. */
const LARGEST_IN_RUN = 4096

/**
 * A link's envelopes build on earlier ones. A chain's stand alone, because a reader may join at any
 * point: they spell out every object's keys, and open each named substream that they use.
 */
export class BinaryEncoder implements Encoder {
  private readonly settings: WireSettings
  private readonly frames = new FrameWriter()
  private readonly envelopeStart: Uint8Array
  private readonly tables: ShapeTables | undefined
  private readonly openedInEnvelope: Set<number> | undefined
  /** It goes along with a link's first packet. */
  private owesFeatures: boolean

  constructor(settings: WireSettings) {
    this.settings = settings
    this.envelopeStart = envelopeStartFor(settings.id)
    this.owesFeatures = settings.circular
    if (settings.circular) this.tables = new ShapeTables()
    else this.openedInEnvelope = new Set()
  }

  get pending(): number {
    return this.frames.length
  }

  /** The peer has said what it can read. */
  learn(features: number): void {
    if (this.tables && features & Feature.dense) this.tables.dense = true
  }

  seal(message: Message, handles?: Handles, queue?: Queue): Sealed {
    const table = queue && this.tables?.acquire()
    const writer = MessageWriter.borrow(table)
    let lease: Sealed['lease']
    try {
      const size = writer.write(message, this.settings, handles)
      if (!queue || !writer.isSimple || size > LARGEST_IN_RUN) {
        const { bytes, loading } = writer.keep(size, handles?.reads)
        const body = size > FRAGMENT_SIZE ? bytes : Packed.of(bytes)
        return { body, size, loading, lease: (lease = table) }
      }
      // Only now, since a getter in the message may have sent others.
      const { run } = queue
      const joins = run !== undefined && run.lease === table
      const body = joins ? (run.body as Packed) : new Packed()
      body.append(writer.memory, size)
      return { body, size, lease: joins ? undefined : (lease = table), takesMore: true }
    } finally {
      writer.giveBack()
      if (!lease) table?.release()
    }
  }

  isolate(body: unknown): void {
    if (body instanceof Packed) body.isolate()
  }

  write(route: Route, packet: Packet): number {
    if (this.tables) this.prepare(this.tables)
    switch (packet.type) {
      case 'messages':
      case 'answers': {
        const payload = packet.messages.map(bodyOf)
        const type = packet.type === 'messages' ? FrameType.messages : FrameType.answers
        return this.content(route, type, payload)
      }
      case 'bytes':
        this.content(route, route.objectMode ? FrameType.buffer : FrameType.bytes, [packet.bytes])
        break
      case 'fragment': {
        const content = FRAGMENT_CONTENTS.indexOf(packet.of)
        this.content(route, FrameType.fragment, [content, packet.total, packet.bytes])
        break
      }
      case 'open':
        this.open(route, packet)
        break
      case 'end':
        this.frame(route, FrameType.end)
        break
      case 'abort':
        this.frame(route, FrameType.abort, packet.reason && [bodyOf(packet.reason)])
        break
      case 'credit':
        this.frame(route, FrameType.credit, [packet.amount])
        break
      case 'ping':
      case 'pong':
        this.frame(route, FrameType[packet.type], [packet.nonce])
        break
      case 'closing':
        this.frame(route, FrameType.closing)
    }
    return 0
  }

  take(gather: boolean): Uint8Array[] {
    if (this.frames.length === 0) return []
    this.openedInEnvelope?.clear()
    const chunks = this.frames.take(gather, [this.envelopeStart, this.frames.length])
    for (let i = 0; i < chunks.length; i++) chunks[i] = this.settings.asBytes(chunks[i])
    return chunks
  }

  private open(route: Route, packet: OpenPacket): void {
    const { name, kind = 'duplex', objectMode, window, reply, to, meta } = packet
    const fields = [
      // The space keeps a leading byte order mark from being eaten.
      name === undefined ? null : ` ${name}`,
      KINDS.indexOf(kind),
      objectMode ?? null,
      window ?? null,
      reply ?? null,
      to ?? null,
    ]
    const list = packList(fields)
    this.frame(route, FrameType.open, meta ? [list, bodyOf(meta)] : [list])
    this.openedInEnvelope?.add(route.id)
  }

  private content(route: Route, type: number, payload: Part[]): number {
    if (route.name !== undefined && this.openedInEnvelope?.has(route.id) === false) {
      this.open(route, { type: 'open', name: route.name, objectMode: route.objectMode })
    }
    return this.frame(route, type, payload)
  }

  /** Writes what the peer has to know before the next packet. */
  private prepare(tables: ShapeTables): void {
    if (this.owesFeatures) this.frame(MUX_ROUTE, FrameType.features, [Feature.dense])
    this.owesFeatures = false
    for (const { index, count, unsent } of tables.all) {
      if (unsent.length === 0) continue
      const header = index * FRAME_TYPES + FrameType.shapes
      const known = count - unsent.length
      unsent.splice(0).forEach((keys, i) => this.frames.frame(header, known + i, packList(keys)))
    }
  }

  private frame(route: Route, type: number, payload: Part[] = []): number {
    return this.frames.frameOf(route.id * FRAME_TYPES + type, payload)
  }
}

let lastStart: [id: string, start: Uint8Array] | undefined

/** A server's muxes all have one id, and so can share this. */
function envelopeStartFor(id: string): Uint8Array {
  if (lastStart?.[0] === id) return lastStart[1]
  const source = encodeText(id)
  lastStart = [id, Uint8Array.of(...BINARY_MARKER, VERSION, source.length, ...source)]
  return lastStart[1]
}

function packList(list: Plain): Packed {
  const packed = new Packed()
  writePlain(list, ({ memory }, size) => packed.append(memory, size))
  return packed
}

function bodyOf({ body }: Sealed): Part {
  return body as Packed | Uint8Array
}
