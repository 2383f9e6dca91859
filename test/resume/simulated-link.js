/** One end of a link on a fake clock. It always has room, as before a proxy that buffers all. */
class End {
  hasRoom = true
  peer
  #clock
  #route
  #listener
  #freeAt = 0

  constructor(clock, route) {
    this.#clock = clock
    this.#route = route
  }

  listen(listener) {
    this.#listener = listener
  }

  write(chunks) {
    const { roundTrip, bytesPerSecond } = this.#route
    const now = this.#clock.now()
    for (const chunk of chunks) {
      this.#freeAt = Math.max(this.#freeAt, now) + (1000 * chunk.length) / bytesPerSecond
      this.#clock.after(this.#freeAt - now + roundTrip / 2, () => {
        if (!this.#route.silent) this.peer.#listener?.data(chunk)
      })
    }
  }

  end() {}

  destroy() {
    this.#listener = undefined
  }

  cut() {
    for (const end of [this, this.peer]) end.#listener?.close('cut')
  }
}

/** Two connections. `route` is `{ roundTrip, bytesPerSecond, silent }`, and may be changed later. */
export function simulatedLink(clock, route) {
  const [a, b] = [new End(clock, route), new End(clock, route)]
  a.peer = b
  b.peer = a
  return [a, b]
}
