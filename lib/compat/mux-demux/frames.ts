import { Buffer } from '#platform'
import { asBuffer } from '../../buffers.js'
import { protocolError } from '../../errors.js'
import { Collector } from '../../wire/bytes.js'
import { bytesOf, checkLength, type Codec, type Limits, type Reader } from './codec.js'
import { pack, packTuple, unpack } from './old-msgpack.js'

const HEADER_SIZE = 4

/** A tuple to a frame: its length in four bytes, then its MessagePack. */
export const msgpackCodec: Codec<Buffer> = {
  output: 'bytes',
  encode(value, maxDepth) {
    const encoded = pack(value, maxDepth)
    return { encoded, size: encoded.length }
  },
  tuple(id, event, value) {
    const parts = packTuple([id, event], value?.encoded)
    const frame = Buffer.concat([Buffer.alloc(HEADER_SIZE), ...parts])
    frame.writeUInt32BE(frame.length - HEADER_SIZE)
    return frame
  },
  // The tuple, and the object that holds a stream's meta, each add a level.
  reader: (limits, onTuple) =>
    new LengthPrefixReader(limits, (body) =>
      onTuple(unpack(body, limits.maxDepth + 2), body.length),
    ),
}

class LengthPrefixReader implements Reader {
  private readonly limits: Limits
  private readonly onFrame: (body: Buffer) => void
  private part = new Collector(HEADER_SIZE)
  private inBody = false

  constructor(limits: Limits, onFrame: (body: Buffer) => void) {
    this.limits = limits
    this.onFrame = onFrame
  }

  get midPacket(): boolean {
    return this.inBody || this.part.length > 0
  }

  write(chunk: unknown): void {
    let rest = bytesOf(chunk)
    while (rest.length > 0) {
      const piece = rest.subarray(0, this.part.missing)
      rest = rest.subarray(piece.length)
      this.part.add(piece)
      while (this.part.missing === 0) this.completePart()
    }
  }

  end(): void {
    if (this.midPacket) throw protocolError('the input ends inside it')
  }

  private completePart(): void {
    const bytes = asBuffer(this.part.bytes)
    this.inBody = !this.inBody
    const length = this.inBody ? bytes.readUInt32BE() : HEADER_SIZE
    checkLength(length, this.limits)
    this.part = new Collector(length)
    if (!this.inBody) this.onFrame(bytes)
  }
}
