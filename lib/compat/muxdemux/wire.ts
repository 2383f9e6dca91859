import { Buffer } from '#platform'
import type { Settings } from '../../engine/settings.js'
import { copyAsBuffer, isBuffer } from '../../buffers.js'
import { JsonDecoder, ObjectDecoder } from '../../wire/json/decoder.js'
import type { PacketRecord } from '../../wire/json/dialect.js'
import { RecordEncoder } from '../../wire/json/encoder.js'
import type { PacketSink, Wire } from '../../wire/wire.js'
import { MuxdemuxDialect } from './dialect.js'

/** With `filters`, data that is no packet is dropped. Others' packets are passed on either way. */
export function muxdemuxWire(objects: boolean, filters: boolean): Wire {
  return {
    objects,
    links: false,
    fragments: false,
    longestText: Infinity,
    start(settings: Settings, engine) {
      const sink = filters ? withoutForeign(engine) : engine
      const dialect = new MuxdemuxDialect(settings, sink)
      const Decoder = objects ? ObjectDecoder : WholeChunkDecoder
      return {
        encoder: new RecordEncoder(settings, dialect, objects),
        decoder: new Decoder(settings, forwardingFirst(sink), dialect),
      }
    },
  }
}

function withoutForeign(sink: PacketSink): PacketSink {
  return {
    packet: (source, key, packet) => sink.packet(source, key, packet),
    foreign() {},
    forward: (chunk, size) => sink.forward(chunk, size),
    get forwarding() {
      return sink.forwarding
    },
  }
}

/**
 * Holds a record's packets until the record has been passed on. A listener's reply goes out at
 * once, and must not overtake what it replies to.
 */
function forwardingFirst(sink: PacketSink): PacketSink {
  const held: Parameters<PacketSink['packet']>[] = []
  return {
    packet: (...packet) => (sink.forwarding ? void held.push(packet) : sink.packet(...packet)),
    foreign: (chunk, size) => sink.foreign(chunk, size),
    forward(chunk, size) {
      sink.forward(chunk, size)
      for (const packet of held.splice(0)) sink.packet(...packet)
    },
    get forwarding() {
      return sink.forwarding
    },
  }
}

/** Passes on a chunk that holds no packet as one chunk, though the search for packets cuts it up. */
class WholeChunkDecoder extends JsonDecoder {
  private pieces: Buffer[] = []

  override write(chunk: unknown): void {
    super.write(chunk)
    this.passOn()
  }

  override end(): void {
    super.end()
    this.passOn()
  }

  protected override record(record: PacketRecord, asChunk: () => unknown): void {
    this.passOn()
    super.record(record, asChunk)
  }

  protected override foreign(chunk: unknown): void {
    if (isBuffer(chunk)) this.pieces.push(chunk)
    else super.foreign(chunk)
  }

  private passOn(): void {
    const { pieces } = this
    if (pieces.length === 0) return
    this.pieces = []
    // A copy, as it may wait in a queue long after the write that brought it has called back.
    super.foreign(copyAsBuffer(pieces.length === 1 ? pieces[0] : Buffer.concat(pieces)))
  }
}
