import type { Transform } from 'node:stream'
import { objectTransform, transform } from 'through2'
import { Buffer, nextTurn } from '#platform'
import { planFaults, type FaultPlan, type Faults } from './faults.js'

/** Writes wait while this much is under way. */
const CAPACITY = { bytes: 256 * 1024, objects: 256 }
/** A throttled chunk trickles out in pieces that take this many milliseconds. */
const SLICE = 10

/** A write that is under way. `due` is by `Date`, which fake timers move too. */
interface Delivery {
  chunk: unknown
  readonly due: number
}

/** One direction of a bad connection: a Transform that passes everything on in order, badly. */
export function faultyPipe(faults: Faults = {}): Transform {
  return new Line(planFaults(faults, 0)).stream
}

export class Line {
  readonly stream: Transform
  readonly #plan: FaultPlan
  readonly #deliveries: Delivery[] = []
  #end: { readonly due: number; readonly deliver: () => void } | undefined
  /** The callback of the write that waits for room. */
  #admit: (() => void) | undefined
  #underWay = 0
  #delivered = 0
  /** Offsets in the stream, so that they do not depend on how it was written. */
  #nextBoundary: number
  #nextPause: number
  #busyUntil = 0
  #wanted = true
  #awake = false
  #timer: ReturnType<typeof setTimeout> | undefined

  constructor(plan: FaultPlan) {
    this.#plan = plan
    this.#nextBoundary = plan.chunkSize()
    this.#nextPause = plan.pauseEvery()
    const stream = (plan.objectMode ? objectTransform : transform)(
      // With one chunk at a time in its buffer, the stream joins none and a cut loses none.
      { highWaterMark: undefined, readableHighWaterMark: 1 },
      (chunk: unknown, _encoding: BufferEncoding, callback: () => void) =>
        this.#accept(chunk, callback),
      (deliver: () => void) => {
        this.#end = { due: Date.now() + plan.delay(), deliver }
        this.#wake()
      },
    )
    // A Transform's own backpressure misses what is pushed after the write has called back.
    const read = stream._read.bind(stream)
    stream._read = (size) => {
      this.#wanted = true
      this.#wake()
      read(size)
    }
    this.stream = stream.once('close', () => clearTimeout(this.#timer))
  }

  #accept(chunk: unknown, callback: () => void): void {
    const size = this.#sizeOf(chunk)
    if (size > 0) this.#deliveries.push({ chunk, due: Date.now() + this.#plan.delay() })
    this.#underWay += size
    this.#admit = callback
    this.#wake()
    this.#admitIfRoom()
  }

  #admitIfRoom(): void {
    const admit = this.#admit
    if (this.#underWay >= CAPACITY[this.#plan.objectMode ? 'objects' : 'bytes']) return
    this.#admit = undefined
    admit?.()
  }

  /** Like a socket, it never delivers within a write. That also gives it writes to join. */
  #wake(after = 0): void {
    if (this.#awake) return
    this.#awake = true
    const run = (): void => {
      this.#awake = false
      this.#deliverWhatIsDue()
      this.#admitIfRoom()
    }
    if (after > 0) this.#timer = setTimeout(run, Math.ceil(after))
    else nextTurn(run)
  }

  #deliverWhatIsDue(): void {
    const { stream } = this
    const { cutAfter } = this.#plan
    if (this.#wanted && this.#delivered === cutAfter) return void stream.destroy()
    // What a reader writes in answer waits for the next turn, or an echo would never yield.
    const limit = this.#delivered + this.#underWay
    while (this.#wanted && !stream.destroyed) {
      const next = this.#deliveries[0] ?? this.#end
      if (!next) return
      const wait = Math.max(next.due, this.#busyUntil) - Date.now()
      if (wait > 0) return this.#wake(wait)
      if (this.#deliveries.length === 0) return this.#deliverEnd()
      if (this.#delivered >= limit) return this.#wake()
      this.#deliverPiece(next.due)
      if (this.#delivered === cutAfter) return this.#wake()
    }
  }

  #deliverEnd(): void {
    const end = this.#end
    this.#end = undefined
    end?.deliver()
  }

  #deliverPiece(due: number): void {
    const plan = this.#plan
    const now = Date.now()
    const stop = Math.min(this.#nextBoundary, this.#nextPause, plan.cutAfter)
    const slice = Math.ceil((plan.bytesPerSecond * SLICE) / 1000)
    const piece = plan.objectMode
      ? this.#deliveries.shift()?.chunk
      : this.#takeBytes(Math.min(stop - this.#delivered, slice), now)
    const size = this.#sizeOf(piece)
    this.#underWay -= size
    this.#delivered += size
    // It makes up for a late timer, but not for a long stall.
    const start = Math.max(this.#busyUntil, due, now - SLICE)
    this.#busyUntil = start + (size / plan.bytesPerSecond) * 1000
    if (this.#delivered === this.#nextBoundary) this.#nextBoundary += plan.chunkSize()
    if (this.#delivered === this.#nextPause) {
      this.#nextPause += plan.pauseEvery()
      this.#busyUntil = Math.max(this.#busyUntil, now) + plan.pauseFor()
    }
    this.#wanted = this.stream.push(piece)
  }

  /** Up to `most` bytes. It never waits for more, since the writer may want an answer first. */
  #takeBytes(most: number, now: number): Buffer {
    const deliveries = this.#deliveries
    const parts: Buffer[] = []
    do {
      const bytes = deliveries[0].chunk as Buffer
      parts.push(bytes.subarray(0, most))
      if (bytes.length > most) deliveries[0].chunk = bytes.subarray(most)
      else deliveries.shift()
      most -= bytes.length
    } while (this.#plan.joins && most > 0 && deliveries[0]?.due <= now)
    return parts.length === 1 ? parts[0] : Buffer.concat(parts)
  }

  #sizeOf(chunk: unknown): number {
    return this.#plan.objectMode ? 1 : (chunk as Buffer).length
  }
}
