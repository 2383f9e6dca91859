/** One end's bytes, from their write to their acknowledgement. It holds views, never copies. */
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
    const pieces = removeStart(this.#unsent, stop - this.sent, longest)
    for (const piece of pieces) {
      this.#inFlight.push(piece)
      this.sent += piece.length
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
}

/** Removes up to `length` bytes from the start of `chunks`, and returns them. */
function removeStart(chunks: Uint8Array[], length: number, longest = Infinity): Uint8Array[] {
  const pieces: Uint8Array[] = []
  let whole = 0
  while (length > 0 && whole < chunks.length) {
    const chunk = chunks[whole]
    const size = Math.min(chunk.length, length, longest)
    pieces.push(size < chunk.length ? chunk.subarray(0, size) : chunk)
    if (size < chunk.length) chunks[whole] = chunk.subarray(size)
    else whole++
    length -= size
  }
  chunks.splice(0, whole)
  return pieces
}
