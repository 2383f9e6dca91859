import { Duplex } from 'node:stream'

/** One end of a connection in memory. Like a socket it copies, and its reader can stop reading. */
class End extends Duplex {
  peer
  #stalled = false
  /** Delivers the peer's write that waits. */
  #waiting

  stall(stalled) {
    this.#stalled = stalled
    const waiting = this.#waiting
    this.#waiting = undefined
    waiting?.()
  }

  _writev(writes, callback) {
    const bytes = Buffer.concat(writes.map(({ chunk }) => chunk))
    setImmediate(() => this.peer.#receive(bytes, callback))
  }

  _read() {}

  _final(callback) {
    this.peer.push(null)
    callback()
  }

  _destroy(error, callback) {
    this.peer.destroy()
    callback(error)
  }

  #receive(bytes, callback) {
    if (this.#stalled) {
      this.#waiting = () => this.#receive(bytes, callback)
      return
    }
    this.push(bytes)
    callback()
  }
}

export function connection() {
  const [a, b] = [new End(), new End()]
  a.peer = b
  b.peer = a
  return [a, b]
}
