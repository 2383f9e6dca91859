import { hasCode, protocolError, toError } from '../../errors.js'
import { Footprint } from '../../values/footprint.js'
import { Head, MAX_NAME_BYTES, type Message, type Sealed } from '../../wire/packet.js'
import type { Decoder, PacketSink, WireSettings } from '../../wire/wire.js'
import { errorFromFields, isObject, plainFootprint, weigh } from '../plain.js'
import type { Codec, Reader } from './codec.js'
import { Closing, Line, PEER, type Session } from './session.js'

const EVENTS = new Set<unknown>(['new', 'data', 'end', 'error', 'close', 'pause', 'resume'])

/** Tuples to packets. One for a stream that is not open is foreign, and is reported by its id. */
export class TupleDecoder implements Decoder {
  footprint = 0
  private readonly session: Session
  private readonly sink: PacketSink
  private readonly reader: Reader
  private readonly maxDepth: number

  constructor(codec: Codec, session: Session, settings: WireSettings, sink: PacketSink) {
    this.session = session
    this.sink = sink
    this.maxDepth = settings.maxDepth
    this.reader = codec.reader(settings, (tuple, size) => this.tuple(tuple, size))
  }

  get midPacket(): boolean {
    return this.reader.midPacket
  }

  write(chunk: unknown): void {
    this.reader.write(chunk)
  }

  end(): void {
    this.reader.end()
  }

  join(): Sealed {
    throw protocolError('mux-demux has no fragments')
  }

  isFailure({ body }: Sealed): boolean {
    return (body as Message)[0] === 'error'
  }

  unseal({ body }: Sealed): Message {
    const [head, value] = body as Message
    const content = value instanceof Line ? value.meta : value
    weigh(content, this.maxDepth)
    this.footprint = Footprint.message + plainFootprint(content)
    return head === 'error' ? [head, errorFrom(value)] : (body as Message)
  }

  private tuple(tuple: unknown, size: number): void {
    const [id, event, value] = Array.isArray(tuple) ? (tuple as unknown[]) : []
    if (typeof id !== 'string' || id.length > MAX_NAME_BYTES) throw protocolError('it has no id')
    if (!EVENTS.has(event)) throw protocolError("its event is none of mux-demux's")
    const { session, sink } = this
    session.catchUp()
    const line = session.byId.get(id)
    if (event === 'new') {
      if (line) throw protocolError('it opens a stream that is open')
      return this.open(id, value, size)
    }
    if (!line) return event === 'close' ? undefined : sink.foreign(id, size)
    switch (event) {
      case 'data':
        // To today's streams, null is the end.
        return this.message(line, [Head.data, value ?? undefined], size)
      case 'end':
        line.peerEnded = true
        return sink.packet(PEER, id, { type: 'end' })
      case 'error':
        return this.fail(line, value, size)
      case 'close':
        session.forget(line)
        return this.fail(line, new Closing(), 0)
      default:
        line.stream?.peerPaused(event === 'pause')
    }
  }

  private open(id: string, value: unknown, size: number): void {
    if (!isObject(value) || !isObject(value.opts)) throw protocolError('a new stream has no opts')
    // These are our sides, and a kind is the opener's.
    const { readable, writable, allowHalfOpen } = value.opts
    const kind = !readable === !writable ? 'duplex' : readable ? 'writable' : 'readable'
    const line = new Line(id, value.meta, kind, Boolean(allowHalfOpen))
    this.session.byId.set(id, line)
    // With no window, neither side counts credit.
    const meta = { body: [Head.data, line], size }
    this.sink.packet(PEER, id, { type: 'open', kind, objectMode: true, meta })
    line.meta = undefined
  }

  /** After the peer's end, the engine takes no more packets for the stream. */
  private fail(line: Line, reason: unknown, size: number): void {
    if (!line.peerEnded) return this.message(line, ['error', reason], size)
    try {
      const [, error] = this.unseal({ body: ['error', reason], size })
      line.stream?.peerLeft(error as Error, size + this.footprint)
    } catch (error) {
      if (!hasCode(error, 'MUX_LIMIT')) throw error
      line.stream?.peerLeft(error, 0)
    }
  }

  private message({ id }: Line, body: Message, size: number): void {
    this.sink.packet(PEER, id, { type: 'messages', messages: [{ body, size }] })
  }
}

/** A list or a Buffer becomes the `cause`. As fields, each of its items would take a property. */
function errorFrom(reason: unknown): Error {
  if (reason instanceof Closing) return reason
  const hasFields = isObject(reason) && !Array.isArray(reason) && !ArrayBuffer.isView(reason)
  return hasFields ? errorFromFields(reason) : toError(reason)
}
