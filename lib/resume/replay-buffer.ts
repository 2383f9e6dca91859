import { allocate, allocatePooled } from '../platform/native.js'
import { giveAway, isGivenAway } from '../values/own-bytes.js'

/** A copy from the pool is far cheaper, but each could keep a whole slab alive. */
const MOST_POOLED = 16

/**
 * One end's bytes, from their write to their acknowledgement. They are copied as they are sent,
 * which is before the session has room again, so the writer may then reuse its buffer. A mux's large
 * chunks need no copy.
 */
export class ReplayBuffer {
  /** Offsets from the start of the session: acknowledged ≤ sent ≤ written. */
  acknowledged = 0
  sent = 0
  written = 0
  #inFlight: Uint8Array[] = []
  #unsent: Uint8Array[] = []

  get piecesInFlight(): number {
    return this.#inFlight.length
  }

  add(chunk: Uint8Array): void {
    if (chunk.length > 0) this.#unsent.push(chunk)
    this.written += chunk.length
  }

  /** The unsent bytes before the offset `stop`, in pieces of at most `longest`. They are now sent. */
  take(stop: number, longest: number): Uint8Array[] {
    const pieces: Uint8Array[] = []
    const end = Math.min(stop, this.written)
    while (this.sent < end) {
      const piece = this.#cut(Math.min(end - this.sent, longest))
      this.sent += piece.length
      this.#inFlight.push(piece)
      pieces.push(piece)
    }
    return pieces
  }

  acknowledge(offset: number): void {
    removeStart(this.#inFlight, offset - this.acknowledged)
    this.acknowledged = offset
  }

  /** What was in flight is unsent again. */
  rewind(): void {
    this.#unsent = this.#inFlight.concat(this.#unsent)
    this.#inFlight = []
    this.sent = this.acknowledged
  }

  /** Lets go of the bytes. The offsets stay. */
  release(): void {
    this.#inFlight = []
    this.#unsent = []
  }

  /** Removes up to `longest` of the unsent bytes: a view of one chunk, or a copy of several. */
  #cut(longest: number): Uint8Array {
    const unsent = this.#unsent
    const [first] = unsent
    if (isGivenAway(first)) {
      const view = first.subarray(0, longest)
      removeStart(unsent, view.length)
      if (view.length < first.length) giveAway(unsent[0])
      return view
    }
    let length = 0
    for (const chunk of unsent) {
      if (length >= longest || isGivenAway(chunk)) break
      length += chunk.length
    }
    const isAmongFew = this.#inFlight.length < MOST_POOLED
    const copy = (isAmongFew ? allocatePooled : allocate)(Math.min(length, longest))
    removeStart(unsent, copy.length, copy)
    return copy
  }
}

/** Removes `length` bytes from the start of `chunks`, and copies them to `target` if there is one. */
function removeStart(chunks: Uint8Array[], length: number, target?: Uint8Array): void {
  let whole = 0
  for (let offset = 0; offset < length && whole < chunks.length;) {
    const chunk = chunks[whole]
    const size = Math.min(chunk.length, length - offset)
    target?.set(size < chunk.length ? chunk.subarray(0, size) : chunk, offset)
    if (size < chunk.length) chunks[whole] = chunk.subarray(size)
    else whole++
    offset += size
  }
  if (whole === chunks.length) chunks.length = 0
  else chunks.splice(0, whole)
}
