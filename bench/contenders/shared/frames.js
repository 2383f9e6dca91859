import { EventEmitter } from 'node:events'
import { batchWrites } from './batching.js'

const HEADER_SIZE = 4

/** Whole messages over a socket, each after its length, for libraries that bring no framing. */
export class Frames extends EventEmitter {
  #socket
  #batch
  #chunks = []
  #buffered = 0
  #needed = HEADER_SIZE

  constructor(socket) {
    super()
    this.#socket = socket
    this.#batch = batchWrites(socket)
    socket.on('data', (chunk) => this.#read(chunk))
    socket.on('drain', () => this.emit('drain'))
  }

  write(message) {
    const header = Buffer.allocUnsafe(HEADER_SIZE)
    header.writeUInt32LE(message.length)
    this.#batch()
    this.#socket.write(header)
    return this.#socket.write(message)
  }

  end() {
    this.#socket.end()
  }

  destroy(error) {
    this.#socket.destroy(error)
  }

  #read(chunk) {
    // Only the bytes that complete a split frame are copied. The rest are read in place.
    while (this.#buffered > 0 && this.#buffered + chunk.length >= this.#needed) {
      const missing = this.#needed - this.#buffered
      const joined = Buffer.concat([...this.#chunks, chunk.subarray(0, missing)])
      this.#chunks = []
      this.#buffered = 0
      this.#emitFrames(joined)
      chunk = chunk.subarray(missing)
    }
    if (this.#buffered > 0) this.#keep(chunk)
    else this.#emitFrames(chunk)
  }

  #emitFrames(bytes) {
    let start = 0
    while (start < bytes.length) {
      const available = bytes.length - start
      this.#needed = HEADER_SIZE + (available < HEADER_SIZE ? 0 : bytes.readUInt32LE(start))
      if (available < this.#needed) return this.#keep(bytes.subarray(start))
      this.emit('data', bytes.subarray(start + HEADER_SIZE, start + this.#needed))
      start += this.#needed
    }
  }

  #keep(bytes) {
    this.#chunks.push(bytes)
    this.#buffered += bytes.length
  }
}
