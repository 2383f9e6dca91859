import { randomUUID } from 'node:crypto'
import { connect } from 'submux'
import { asBuffer } from '../../dist/buffers.js'
import { ConnectionStream } from '../../dist/duplex/connection-stream.js'
import { BareMux } from '../../dist/engine/bare/mux.js'
import { throwUncaught } from '../../dist/guard.js'
import { systemClock } from '../../dist/platform/system-clock.js'

const CAPACITY = 64 * 1024

/** One end of a `Connection` in memory, with no stream class. What it sends arrives in a later turn. */
class MemoryConnection {
  peer
  paused = false
  closed = false
  #listener
  /** Chunks, and `null` for the end. */
  #queue = []
  #size = 0
  #ending = false
  #ended = false
  #onSent

  get hasRoom() {
    return this.#size < CAPACITY
  }

  listen(listener) {
    this.#listener = listener
  }

  write(chunks) {
    if (this.#ending || this.closed) return
    const bytes = new Uint8Array(Buffer.concat(chunks))
    this.#size += bytes.length
    this.#send(bytes)
  }

  end(onSent) {
    if (this.#ending || this.closed) return
    this.#ending = true
    this.#onSent = onSent
    this.#send(null)
  }

  destroy() {
    this.closed = true
    setImmediate(() => this.peer.close('cut'))
  }

  pause() {
    this.paused = true
  }

  resume() {
    this.paused = false
    setImmediate(() => this.peer.#flush())
  }

  /** Closes this end, as the network would. */
  close(how, error) {
    if (this.closed) return
    this.destroy()
    this.#listener.close(how, error)
  }

  #send(chunk) {
    this.#queue.push(chunk)
    setImmediate(() => this.#flush())
  }

  #flush() {
    const { peer } = this
    while (this.#queue.length > 0 && !this.closed && !peer.closed && !peer.paused) {
      const chunk = this.#queue.shift()
      if (chunk === null) return this.#deliverEnd()
      const wasFull = !this.hasRoom
      this.#size -= chunk.length
      peer.#listener.data(chunk)
      if (wasFull && this.hasRoom && !this.closed) this.#listener.drain()
    }
  }

  #deliverEnd() {
    this.#ended = true
    this.peer.#listener.end()
    this.#onSent?.()
    if (this.peer.#ended) for (const side of [this, this.peer]) side.close('ended')
  }
}

export function connectionPair() {
  const [a, b] = [new MemoryConnection(), new MemoryConnection()]
  a.peer = b
  b.peer = a
  return [a, b]
}

// Each of these makes a mux with its `connection`, and an `outcome` that gives its error, if any.

export function bareMux(connection, options) {
  let onClose
  const outcome = new Promise((resolve) => (onClose = resolve))
  const defaults = { clock: systemClock, asBytes: asBuffer, onListenerError: throwUncaught }
  const all = { ...defaults, id: randomUUID(), onClose, ...options }
  const mux = new BareMux(connection, all, all)
  return Object.assign(mux, { connection, outcome })
}

export function duplexMux(connection, { onWarning, onListenerError, ...options } = {}) {
  const mux = connect(new ConnectionStream(connection), options)
  if (onWarning) mux.on('warning', onWarning)
  if (onListenerError) mux.on('listenerError', onListenerError)
  const outcome = new Promise((resolve) => mux.on('close', () => resolve(mux.errored ?? undefined)))
  return Object.assign(mux, { connection, outcome })
}
