import { Buffer } from '#platform'
import { asBuffer } from '../../buffers.js'
import { hasCode, MuxError } from '../../errors.js'
import { isError } from '../../realm.js'
import { Head } from '../../wire/packet.js'
import type { Message, OpenPacket, Packet, Route, Sealed } from '../../wire/packet.js'
import type { Encoder } from '../../wire/wire.js'
import { errorToFields, isObject } from '../plain.js'
import type { Codec } from './codec.js'
import { Closing, Line, NULL_CHUNK, type Session } from './session.js'

/** About what a tuple takes besides its value. */
const TUPLE_SIZE = 48

/** The body of a sealed message. */
interface Body {
  readonly event: 'new' | 'data' | 'end' | 'error' | 'close'
  readonly value?: { encoded: unknown; size: number }
  /** The stream that `new` opens. */
  readonly line?: Line
  /** The engine seals the reason for an abort like data. This is what to send if it is one. */
  readonly asReason?: Body
}

/** Packets to tuples. A credit of 0 is `pause`, and any other is `resume`. */
export class TupleEncoder implements Encoder {
  pending = 0
  private readonly codec: Codec
  private readonly session: Session
  private readonly maxDepth: number
  private chunks: unknown[] = []

  constructor(codec: Codec, session: Session, maxDepth: number) {
    this.codec = codec
    this.session = session
    this.maxDepth = maxDepth
  }

  seal([head, value]: Message): Sealed {
    const body = this.bodyOf(head, value)
    return { body, size: body.value?.size ?? 0 }
  }

  write(route: Route, packet: Packet): number {
    if (packet.type === 'open') this.open(route, packet)
    const line = this.session.byRoute.get(route.id)
    // What is written to a stream that has closed goes nowhere.
    if (!line) return 0
    switch (packet.type) {
      case 'messages':
        for (const { body } of packet.messages) {
          const { event, value } = body as Body
          if (event === 'data') this.add(line, event, value)
          else this.close(line, body as Body)
        }
        return packet.messages.reduce((sum, { size }) => sum + size, 0)
      case 'bytes':
        this.add(line, 'data', this.encode(asBuffer(packet.bytes)))
        break
      case 'end':
        if (line.halfOpen && !line.peerEnded) this.add(line, 'end')
        else this.close(line, { event: 'end' })
        break
      case 'abort':
        this.close(line, (packet.reason?.body as Body | undefined)?.asReason)
        break
      case 'credit':
        this.add(line, packet.amount === 0 ? 'pause' : 'resume')
    }
    return 0
  }

  take(): unknown[] {
    const { chunks } = this
    const { output } = this.codec
    this.chunks = []
    this.pending = 0
    if (output === 'objects' || chunks.length === 0) return chunks
    return [output === 'text' ? Buffer.from(chunks.join('')) : Buffer.concat(chunks as Buffer[])]
  }

  private bodyOf(head: unknown, value: unknown): Body {
    if (head === 'error') return this.reason(value)
    if (head !== Head.data) {
      throw new MuxError('MUX_REFUSED', "mux-demux's packets carry no events or requests")
    }
    if (value instanceof Line) {
      // These are the peer's sides.
      const opts = { writable: value.kind !== 'writable', readable: value.kind !== 'readable' }
      const announcement = this.codec.encode({ meta: value.meta, opts }, this.maxDepth + 1)
      return { event: 'new', value: announcement, line: value }
    }
    if (value === NULL_CHUNK) return { event: 'data', value: this.encode(null) }
    if (!isError(value)) return { event: 'data', value: this.encode(value) }
    const fields = errorToFields(value, [])
    return { event: 'data', value: this.encode(fields), asReason: this.reason(value) }
  }

  /** An old peer throws an error that it does not listen for, so few failures are passed on. */
  private reason(reason: unknown): Body {
    if (hasCode(reason, 'MUX_REFUSED') || hasCode(reason, 'MUX_LIMIT')) return this.error(reason)
    if (!(reason instanceof Closing) || !reason.last) return { event: 'close' }
    return reason.last[0] === 'end' ? { event: 'end' } : this.error(reason.last[1])
  }

  private error(reason: unknown): Body {
    const plain = isError(reason) ? errorToFields(reason, ['message']) : reason
    return { event: 'error', value: this.encode(isObject(plain) ? plain : String(plain)) }
  }

  /** mux-demux has no replies. Ours only names our half, and the peer's is made up. */
  private open(route: Route, { reply, meta }: OpenPacket): void {
    const { session } = this
    const body = meta?.body as Body | undefined
    const line = body?.line ?? session.byId.get(String(reply))
    if (!line) return
    session.bind(line, route.id)
    if (!body) return
    this.add(line, 'new', body.value)
    session.makeUp(line.id, { type: 'open', reply: route.id })
  }

  /** Closing is for both ways, so the peer's half ends with ours. */
  private close(line: Line, last: Body | undefined): void {
    if (last && last.event !== 'close') this.add(line, last.event, last.value)
    this.add(line, 'close')
    this.session.forget(line)
    this.session.makeUp(line.id, { type: 'end' })
  }

  private encode(value: unknown): Body['value'] {
    return this.codec.encode(value, this.maxDepth)
  }

  private add({ id }: Line, event: string, value?: Body['value']): void {
    this.chunks.push(this.codec.tuple(id, event, value))
    this.pending += TUPLE_SIZE + (value?.size ?? 0)
  }
}
