import { Buffer } from '#platform'
import type { Span } from '../frame-writer.js'

/** Memory that runs are cut from, since a typed array of its own would cost more than a message. */
class Slab {
  readonly bytes: Uint8Array
  readonly view: DataView
  used = 0

  constructor(bytes: Uint8Array) {
    this.bytes = bytes
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  }
}

/** Small, because a message that has to wait keeps its whole slab. */
const SLAB_SIZE = 8192

let shared = new Slab(new Uint8Array(0))

function slabWithRoom(room: number): Slab {
  if (room > SLAB_SIZE / 2) return new Slab(Buffer.allocUnsafeSlow(room))
  if (shared.used + room > shared.bytes.length) shared = new Slab(Buffer.allocUnsafeSlow(SLAB_SIZE))
  return shared
}

/** Small messages that have been packed already, back to back. */
export class Packed implements Span {
  start = 0
  length = 0
  private slab = shared
  private room = 0

  static of(bytes: Uint8Array): Packed {
    const packed = new Packed()
    packed.slab = new Slab(bytes)
    packed.length = bytes.length
    return packed
  }

  get bytes(): Uint8Array {
    return this.slab.bytes
  }

  append(source: DataView, length: number): void {
    const needed = this.length + length + 3
    if (needed > this.room) this.grow(needed)
    copyWords(source, 0, length, this.slab.view, this.start + this.length)
    this.length += length
  }

  private grow(needed: number): void {
    const { slab, start, length } = this
    // Most runs hold one message, or very many.
    this.room = length === 0 ? needed : Math.min(8 * needed, needed + SLAB_SIZE)
    this.slab = slabWithRoom(this.room)
    this.start = this.slab.used
    this.slab.used += this.room
    copyWords(slab.view, start, length, this.slab.view, this.start)
  }
}

/** For short stretches this beats both single bytes and a native call. It may go 3 bytes too far. */
function copyWords(from: DataView, start: number, length: number, to: DataView, at: number): void {
  for (let i = 0; i < length; i += 4) to.setInt32(at + i, from.getInt32(start + i, true), true)
}
