import { Duplex, nextTick, nextTurn } from '#platform'

/** Every so many chunks wait for the event loop, or a busy pair would starve timers and I/O. */
const CHUNKS_PER_TURN = 64

/** One end of a connection in memory. Like a socket, it never delivers within a write. */
class MemoryEnd extends Duplex {
  peer: MemoryEnd = this
  private chunks = 0
  /** The callback of the peer's write, while our reader is behind. */
  private waiting: (() => void) | undefined

  override _write(chunk: unknown, _encoding: BufferEncoding, callback: () => void): void {
    this._writev([{ chunk }], callback)
  }

  override _writev(writes: { chunk: unknown }[], callback: () => void): void {
    const { peer } = this
    const defer = ++this.chunks % CHUNKS_PER_TURN === 0 ? nextTurn : nextTick
    defer(() => {
      let hasRoom = true
      if (!this.destroyed) for (const { chunk } of writes) hasRoom = peer.push(chunk)
      if (hasRoom || peer.destroyed) callback()
      else peer.waiting = callback
    })
  }

  override _read(): void {
    const { waiting } = this
    this.waiting = undefined
    waiting?.()
  }

  override _final(callback: () => void): void {
    this.peer.push(null)
    callback()
  }

  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    if (!this.writableFinished) this.peer.push(null)
    this._read()
    callback(error)
  }
}

export function memoryPair(objectMode: boolean): [Duplex, Duplex] {
  const a = new MemoryEnd({ objectMode })
  const b = new MemoryEnd({ objectMode })
  a.peer = b
  b.peer = a
  return [a, b]
}
