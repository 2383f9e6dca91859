import { Buffer } from '#platform'
import { asBuffer } from '../buffers.js'
import { checkMessageSize, protocolError } from '../errors.js'
import type { Handles } from '../values/handles.js'
import { Collector } from '../wire/bytes.js'
import { describeMessage, describePacket } from '../wire/describe.js'
import type { PacketDescription, Subject } from '../wire/describe.js'
import { Head } from '../wire/packet.js'
import type { FragmentPacket, Lane, OpenPacket, Packet, Sealed } from '../wire/packet.js'
import type { WireSettings } from '../wire/wire.js'
import type { Findings, Origin } from './findings.js'
import { halfId, Halves } from './halves.js'
import { linesOf, NEWLINE } from './lines.js'
import type { InspectedPacket } from './types.js'

/** A stream in a message is shown by the number of the substream that carries it. */
const STREAMS: Handles = {
  owns: () => false,
  split: () => [],
  join: ([id]) => `[stream ${typeof id === 'number' ? id : '?'}]`,
}

const LANES: readonly Lane[] = ['messages', 'answers']

/** A message that is arriving in fragments. */
interface Assembly {
  readonly origin: Origin
  readonly collector: Collector
}

type Details = Omit<InspectedPacket, 'offset' | 'source'>

/** Findings to descriptions: it names substreams, reassembles fragments and joins foreign lines. */
export class Describer implements Findings {
  private readonly settings: WireSettings
  private readonly push: (description: InspectedPacket) => void
  private readonly halves = new Halves()
  private readonly assemblies = new Map<string, Assembly>()
  private line: { offset: number; pieces: Buffer[] } | undefined

  constructor(settings: WireSettings, push: (description: InspectedPacket) => void) {
    this.settings = settings
    this.push = push
  }

  packet(origin: Origin, packet: Packet): void {
    switch (packet.type) {
      case 'open':
        return this.open(origin, packet)
      case 'messages':
      case 'answers':
        return packet.messages.forEach((run) => this.run(origin, run))
      case 'bytes':
        return this.bytes(origin, packet.bytes)
      case 'fragment':
        return this.fragment(origin, packet)
      case 'end':
      case 'abort':
        this.close(origin, packet.type)
    }
    const reason = packet.type === 'abort' ? packet.reason : undefined
    this.report(origin, this.control(origin, packet, reason))
  }

  unknown(origin: Origin): void {
    const { name, id } = this.subject(origin)
    this.report(origin, { type: 'unknown', substream: name ?? id })
  }

  foreign(offset: number, chunk: unknown): void {
    if (!Buffer.isBuffer(chunk)) {
      this.flush()
      return this.push({ offset, type: 'foreign', args: [chunk] })
    }
    for (const piece of linesOf(chunk)) {
      this.line ??= { offset, pieces: [] }
      this.line.pieces.push(piece)
      offset += piece.length
      if (piece.at(-1) === NEWLINE) this.flush()
    }
  }

  /** Reports foreign data without waiting for the rest of its line. */
  flush(): void {
    const { line } = this
    if (!line) return
    this.line = undefined
    const bytes = Buffer.concat(line.pieces)
    this.push({ offset: line.offset, type: 'foreign', size: bytes.length, args: [bytes] })
  }

  /** There is no more input. */
  end(): void {
    for (const id of this.assemblies.keys()) this.giveUp(id)
  }

  private open(origin: Origin, packet: OpenPacket): void {
    const id = halfId(origin.source, origin.key)
    const known = typeof origin.key === 'number' ? this.halves.get(id) : undefined
    // In a chain, the binary wire repeats its opens for readers that join late.
    if (known && !known.over && known.name === packet.name) return
    this.halves.set(id, { name: packet.name, over: false })
    const details: Details = this.control(origin, packet, packet.meta)
    if (packet.reply !== undefined) details.reply = packet.reply
    this.report(origin, details)
  }

  private close(origin: Origin, how: 'end' | 'abort' | 'error'): void {
    const half = this.halves.get(halfId(origin.source, origin.key))
    if (half) half.over = true
    for (const lane of LANES) {
      const id = assemblyId(origin, lane)
      if (how === 'end' && this.assemblies.has(id)) {
        throw protocolError('a substream ends inside a message')
      }
      this.giveUp(id)
    }
  }

  private control(origin: Origin, packet: Packet, value: Sealed | undefined): PacketDescription {
    const description = describePacket(this.subject(origin), packet)
    if (value) description.args = origin.decoder.unseal(value, STREAMS).slice(1)
    return description
  }

  private run(origin: Origin, run: Sealed): void {
    do this.message(origin, run)
    while (run.moveOn?.())
  }

  private message(origin: Origin, sealed: Sealed): void {
    const message = origin.decoder.unseal(sealed, STREAMS)
    if (message[0] === 'error') this.close(origin, 'error')
    this.report(origin, describeMessage(this.subject(origin), message, sealed.size))
  }

  private bytes(origin: Origin, bytes: Uint8Array): void {
    const message = [Head.data, asBuffer(bytes)]
    this.report(origin, describeMessage(this.subject(origin), message, bytes.length))
  }

  private fragment(origin: Origin, { of, total, bytes }: FragmentPacket): void {
    const id = assemblyId(origin, of === 'answers' ? of : 'messages')
    if (total > 0) this.startAssembly(id, origin, total)
    const assembly = this.assemblies.get(id)
    // A recording may begin after the start of a message.
    if (!assembly) return this.reportPart(origin, bytes.length)
    const { collector } = assembly
    if (bytes.length === 0 || bytes.length > collector.missing) {
      throw protocolError('a fragment does not fit its message')
    }
    collector.add(bytes)
    if (collector.missing > 0) return
    this.assemblies.delete(id)
    if (of === 'bytes') this.bytes(assembly.origin, collector.bytes)
    else this.message(assembly.origin, origin.decoder.join(collector.bytes))
  }

  private startAssembly(id: string, origin: Origin, total: number): void {
    if (this.assemblies.has(id)) throw protocolError('a message starts inside another')
    checkMessageSize(total, this.settings)
    this.assemblies.set(id, { origin, collector: new Collector(total) })
  }

  private giveUp(id: string): void {
    const assembly = this.assemblies.get(id)
    this.assemblies.delete(id)
    if (assembly) this.reportPart(assembly.origin, assembly.collector.length)
  }

  private reportPart(origin: Origin, size: number): void {
    const { name, id } = this.subject(origin)
    this.report(origin, { type: 'fragment', substream: name ?? id, size })
  }

  private subject({ source, key }: Origin): Subject {
    const name = typeof key === 'string' ? key : this.halves.get(halfId(source, key))?.name
    return { id: key, name }
  }

  private report({ offset, source }: Origin, details: Details): void {
    this.flush()
    this.push({ offset, source, ...details })
  }
}

function assemblyId({ source, key }: Origin, lane: Lane): string {
  return lane + halfId(source, key)
}
