import { limitError, MuxError, protocolError } from '../../errors.js'
import { copyOf } from '../../values/own-bytes.js'
import { toBytes } from '../../wire/bytes.js'
import { FrameReader } from '../../wire/frame-reader.js'
import { Head, type Message, type Sealed } from '../../wire/packet.js'
import type { Decoder, PacketSink } from '../../wire/wire.js'

export interface Limits {
  readonly limit: number
  readonly messageLimit: number
}

/** Frames bear no source, so a mux that is piped to itself is its own peer. */
const SOURCE = 'peer'

/** Frames to packets. Each channel opens as a one-way stream, with its id for its meta. */
export class ChannelsDecoder implements Decoder {
  readonly footprint = 0
  private readonly limit: number
  private readonly sink: PacketSink
  private readonly frames: FrameReader
  private readonly open = new Set<number>()

  constructor({ limit, messageLimit }: Limits, sink: PacketSink) {
    this.limit = limit
    this.sink = sink
    this.frames = new FrameReader({
      checkLength(length) {
        if (length <= messageLimit) return
        throw limitError(`a frame of ${length} bytes`, 'messageLimit', messageLimit)
      },
      frame: (id, data) => this.frame(id, data),
    })
  }

  get midPacket(): boolean {
    return this.frames.midFrame
  }

  write(chunk: unknown): void {
    const bytes = toBytes(chunk)
    if (!bytes) throw protocolError('a chunk is not bytes')
    this.frames.read(bytes)
  }

  end(): void {
    if (this.midPacket) throw protocolError('the input ends inside it')
  }

  join(): never {
    throw protocolError('this wire has no fragments')
  }

  isFailure(): boolean {
    return false
  }

  unseal({ body }: Sealed): Message {
    return [Head.data, body]
  }

  private frame(id: number, bytes: Uint8Array): void {
    const { open, sink, limit } = this
    if (!open.has(id)) {
      // The original's errors have no code, so its users know this one by its message.
      if (id >= limit) throw new MuxError('MUX_LIMIT', 'Too many open channels')
      open.add(id)
      sink.packet(SOURCE, id, { type: 'open', kind: 'writable', meta: { body: id, size: 0 } })
    }
    if (bytes.length > 0) return sink.packet(SOURCE, id, { type: 'bytes', bytes: copyOf(bytes) })
    open.delete(id)
    sink.packet(SOURCE, id, { type: 'end' })
  }
}
