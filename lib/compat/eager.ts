// The packages that the drop-ins replace put out each packet within the call that made it, so their
// users close the socket on the next line. The engine alone would wait for the end of the tick.

import type { Readable, Writable } from 'node:stream'
import { nextTick } from '#platform'
import type { Callback } from '../callback.js'
import { channelOf } from '../engine/channel.js'
import { Mux, type MuxSettings, type OnSubstream } from '../streams/mux.js'
import { Substream } from '../streams/substream.js'
import { reportListenerError } from '../emit.js'
import { guard } from '../guard.js'

const muxes = new WeakMap<object, EagerMux>()

/** How many muxes in this process are putting out packets from within the application's call. */
let flushing = 0

/** A mux whose output, while it flows, is never left for the end of the tick. */
export class EagerMux extends Mux {
  readonly #destinations = new Set<Writable>()
  #emitting = false

  constructor(settings: MuxSettings, onSubstream?: OnSubstream) {
    super(settings, onSubstream)
    muxes.set(Mux.engineOf(this), this)
  }

  /** Puts out all that the reader has room for. */
  static flush(mux: EagerMux | undefined): void {
    if (!mux?.readableFlowing) return
    mux.#putOut(() => {
      Mux.engineOf(mux).scheduler.flushNow()
      // A Readable buffers what is pushed in the tick in which it is piped.
      while (mux.readableFlowing && mux.readableLength > 0 && mux.read() !== null);
    })
  }

  override pipe<T extends NodeJS.WritableStream>(destination: T, options?: { end?: boolean }): T {
    this.#destinations.add(destination as unknown as Writable)
    this.pipeTo(destination, options)
    return destination
  }

  override unpipe(destination?: NodeJS.WritableStream): this {
    if (destination) this.#destinations.delete(destination as Writable)
    else this.#destinations.clear()
    return super.unpipe(destination)
  }

  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (event !== 'data') return super.emit(event, ...args)
    // A write after its end would destroy a socket, and with it the last writes that it still holds.
    for (const destination of this.#destinations) {
      if (destination.writableEnded) this.unpipe(destination)
    }
    this.#emitting = true
    try {
      return super.emit(event, ...args)
    } finally {
      this.#emitting = false
    }
  }

  override destroy(error?: Error): this {
    if (!error && !this.destroyed && this.listenerCount('data') > 0) {
      this.#putOut(() => {
        Mux.engineOf(this).scheduler.flushAll()
        emptyOut(this)
      })
    }
    return super.destroy(error)
  }

  override _write(chunk: unknown, encoding: BufferEncoding, callback: Callback): void {
    // Delivery stays asynchronous between two muxes in one process.
    if (flushing > 0) nextTick(() => super._write(chunk, encoding, callback))
    else super._write(chunk, encoding, callback)
  }

  protected pipeTo(...args: Parameters<Mux['pipe']>): void {
    super.pipe(...args)
  }

  #putOut(task: () => void): void {
    // From inside a 'data' listener, the next chunk would reach the other listeners first.
    if (this.#emitting) return
    flushing++
    guard(task, (error) => reportListenerError(this, error))
    flushing--
  }
}

/** A substream of an `EagerMux`. */
export class EagerSubstream extends Substream {
  override write(...args: Parameters<Substream['write']>): boolean {
    return this.#flushed(super.write(...args))
  }

  override send(...message: Parameters<Substream['send']>): boolean {
    return this.#flushed(super.send(...message))
  }

  override end(...args: Parameters<Substream['end']>): this {
    return this.#flushed(super.end(...args))
  }

  override destroy(error?: Error): this {
    return this.#flushed(super.destroy(error))
  }

  #flushed<T>(result: T): T {
    EagerMux.flush(muxes.get(channelOf(this).mux))
    return result
  }
}

/** Gives the `'data'` listeners all that is buffered, chunk by chunk, whether they have room or not. */
export function emptyOut(readable: Readable): void {
  while (readable.listenerCount('data') > 0 && readable.resume().read() !== null);
}
