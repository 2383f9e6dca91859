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

/** Small, because a message keeps its whole slab alive until it has gone, or is isolated. */
const SLAB_SIZE = 8192

let shared = new Slab(new Uint8Array(0))

function sharedSlab(room: number): Slab {
  if (shared.used + room > shared.bytes.length) shared = slabOf(SLAB_SIZE)
  return shared
}

function slabOf(size: number): Slab {
  return new Slab(Buffer.allocUnsafeSlow(size))
}

/** Small messages that have been packed already, back to back. */
export class Packed implements Span {
  start = 0
  length = 0
  private slab = shared
  private room = 0
  private isolated = false

  static of(bytes: Uint8Array): Packed {
    const packed = new Packed()
    packed.slab = new Slab(bytes)
    packed.length = bytes.length
    packed.isolated = true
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

  /** Moves it to memory of its own, where it also stays as it grows. */
  isolate(): this {
    if (this.isolated) return this
    this.isolated = true
    if (this.room <= SLAB_SIZE / 2) this.move(this.length + 3)
    return this
  }

  private grow(needed: number): void {
    // Most runs hold one message, or very many.
    const factor = this.length === 0 ? 1 : this.isolated ? 2 : 8
    this.move(Math.min(factor * needed, needed + SLAB_SIZE))
  }

  private move(room: number): void {
    const { slab, start, length } = this
    this.room = room
    this.slab = this.isolated || room > SLAB_SIZE / 2 ? slabOf(room) : sharedSlab(room)
    this.start = this.slab.used
    this.slab.used += room
    copyWords(slab.view, start, length, this.slab.view, this.start)
  }
}

/** For short stretches this beats both single bytes and a native call. It may go 3 bytes too far. */
function copyWords(from: DataView, start: number, length: number, to: DataView, at: number): void {
  for (let i = 0; i < length; i += 4) to.setInt32(at + i, from.getInt32(start + i, true), true)
}
