import { Buffer } from '#platform'
import { asBuffer } from '../../buffers.js'
import type { Handles } from '../../values/handles.js'
import type { Message, OpenPacket, Packet, Route, Sealed } from '../packet.js'
import type { Encoder, WireSettings } from '../wire.js'
import { checkJsonText } from './check-text.js'
import { METHODS, sizeOfArgs, type Call, type Dialect, type PacketRecord } from './dialect.js'

/** About what a record takes besides its arguments. */
const RECORD_OVERHEAD = 100

/** Packets to records, which go out as they are or as text. */
export class RecordEncoder implements Encoder {
  pending = 0
  private readonly settings: WireSettings
  private readonly dialect: Dialect
  private readonly objects: boolean
  private records: PacketRecord[] = []

  constructor(settings: WireSettings, dialect: Dialect, objects: boolean) {
    this.settings = settings
    this.dialect = dialect
    this.objects = objects
  }

  seal(message: Message, handles?: Handles): Sealed {
    const method = METHODS.get(message[0]) ?? 'emit'
    const written = this.dialect.argsToJson(message, handles)
    const { args } = written
    if (method === 'emit') args.unshift(message[0])
    const call: Call = [method, args]
    const size = sizeOfArgs(args)
    if (size <= this.dialect.largestWhole) {
      return { body: call, size, loading: written.finish(size) }
    }
    const bytes = Buffer.from(checkJsonText(JSON.stringify(call)))
    const loading = written.finish(bytes.length)?.then((error) => {
      bytes.write(JSON.stringify(call))
      return error
    })
    return { body: bytes, size: bytes.length, loading }
  }

  write(route: Route, packet: Packet): number {
    const add = (fields: Partial<PacketRecord>): void => this.add(route, packet, fields)
    let size = 0
    switch (packet.type) {
      case 'messages':
      case 'answers':
        for (const sealed of packet.messages) {
          const [method, args] = sealed.body as Call
          add({ method, args })
          size += sealed.size
        }
        break
      case 'bytes':
        add({ method: 'write', args: [this.dialect.bytesToJson(asBuffer(packet.bytes))] })
        this.pending += packet.bytes.length
        break
      case 'fragment':
        add({
          method: 'fragment',
          args: [packet.of, packet.total, asBuffer(packet.bytes).toString('base64')],
        })
        this.pending += packet.bytes.length
        break
      case 'open':
        add(this.openFields(packet))
        break
      case 'end':
        add({ method: 'end', args: [] })
        break
      case 'abort':
        add({ method: 'abort', args: packet.reason ? argsOf(packet.reason) : [] })
        break
      case 'credit':
        add({ method: 'credit', args: [packet.amount] })
        break
      case 'ping':
      case 'pong':
        add({ substream: null, method: packet.type, args: [packet.nonce] })
        break
      case 'closing':
        add({ substream: null, method: 'closing', args: [] })
    }
    this.pending += size
    return size
  }

  take(): unknown[] {
    const { records } = this
    const { delimiter } = this.dialect
    this.records = []
    this.pending = 0
    if (this.objects || records.length === 0) return records
    const texts = records.map((record) => JSON.stringify(record) + delimiter)
    // Without a delimiter, a reader may count on one record to a chunk.
    return (delimiter ? [texts.join('')] : texts).map((text) => Buffer.from(text))
  }

  /** Only what differs from the defaults, so that a plain open has no extra keys. */
  private openFields(packet: OpenPacket): Partial<PacketRecord> {
    const { kind, objectMode, window, reply, to, meta } = packet
    const fields = {
      new: true,
      kind: kind === 'duplex' ? undefined : kind,
      objectMode: objectMode === this.objects ? undefined : objectMode,
      window,
      reply,
      to,
      meta: meta && argsOf(meta)[0],
    }
    return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined))
  }

  private add(route: Route, packet: Packet, fields: Partial<PacketRecord>): void {
    const { id: source, circular } = this.settings
    const record: PacketRecord = { substream: route.name ?? route.id, source, ...fields }
    // On a link, packets for an old and a new substream of one name can be under way together.
    if (circular && route.name !== undefined) record.id = route.id
    if (this.dialect.revise) this.records.push(...this.dialect.revise(record, packet))
    else this.records.push(record)
    this.pending += RECORD_OVERHEAD
  }
}

function argsOf({ body }: Sealed): unknown[] {
  const call = (Buffer.isBuffer(body) ? JSON.parse(body.toString()) : body) as Call
  return call[1]
}
