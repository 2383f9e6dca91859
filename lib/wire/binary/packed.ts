import { allocate } from '../../platform/native.js'
import type { Span } from '../frame-writer.js'
import { Memory } from './memory.js'

/** Memory that runs are cut from, since a typed array of its own would cost more than a message. */
class Slab {
  readonly memory: Memory
  used = 0

  constructor(bytes: Uint8Array) {
    this.memory = new Memory(bytes)
  }
}

/** Small, because a message keeps its whole slab alive until it has gone, or is isolated. */
const SLAB_SIZE = 8192

let shared = new Slab(new Uint8Array(0))

function sharedSlab(room: number): Slab {
  if (shared.used + room > shared.memory.bytes.length) shared = slabOf(SLAB_SIZE)
  return shared
}

function slabOf(size: number): Slab {
  return new Slab(allocate(size))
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
    return this.slab.memory.bytes
  }

  append(source: Memory, length: number): void {
    const needed = this.length + length + 3
    if (needed > this.room) this.grow(needed)
    copy(source, 0, length, this.slab.memory, this.start + this.length)
    this.length += length
  }

  /** Moves it to memory of its own, where it also stays as it grows. */
  isolate(): void {
    if (this.isolated) return
    this.isolated = true
    if (this.room <= SLAB_SIZE / 2) this.move(this.length + 3)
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
    copy(slab.memory, start, length, this.slab.memory, this.start)
  }
}

/** Below this, a loop over words is cheaper than a view and a native call. */
const WORTH_A_CALL = 128

/** It may go 3 bytes too far. */
function copy(from: Memory, start: number, length: number, to: Memory, at: number): void {
  if (length >= WORTH_A_CALL) return to.bytes.set(from.stretch(start, length), at)
  const source = from.view
  const target = to.view
  for (let i = 0; i < length; i += 4) {
    const word = source.getInt32(start + i, true)
    target.setInt32(at + i, word, true)
  }
}
