import type { Duplex as NodeDuplex } from 'node:stream'
import { Buffer, Duplex, nextTurn } from '#platform'
import type { Callback } from '../callback.js'
import { toError, transportClosed } from '../errors.js'
import { guard } from '../guard.js'
import type { Untyped } from '../types/spec.js'
import { isBuffer } from '../buffers.js'
import { Feed } from './feed.js'
import { Pump } from './pump.js'
import type { PullDuplex, Termination } from './types.js'

/**
 * A transport over a pull-stream duplex of bytes or, with `objectMode`, of the object wire's
 * packets. An abort or an error on either half closes it, and destroying it stops both.
 */
export function fromPull(
  duplex: PullDuplex<unknown, Untyped>,
  options: { objectMode?: boolean } = {},
): NodeDuplex {
  if (typeof duplex?.source !== 'function' || typeof duplex.sink !== 'function') {
    throw new TypeError('fromPull takes a pull-stream duplex: { source, sink }')
  }
  return new PullTransport(duplex, options.objectMode ?? false)
}

class PullTransport extends Duplex {
  readonly #pump: Pump<unknown>
  readonly #broke = (error: unknown): void => void this.destroy(toError(error))
  readonly #feed = new Feed<unknown>({
    take: () => this.#takeWrite(),
    aborted: (reason) => this.#sinkAborted(reason),
    broke: this.#broke,
  })
  /** The write that waits for the sink to ask. */
  #offer: { chunk: unknown; callback: Callback } | undefined
  #inputEnded = false
  #outputAborted = false

  constructor(duplex: PullDuplex<unknown>, objectMode: boolean) {
    // Nothing is read ahead, so a failure has no buffer of earlier values to discard.
    super({ objectMode, readableHighWaterMark: 0, allowHalfOpen: false })
    this.#pump = new Pump((abort, callback) => duplex.source(abort, callback), {
      put: (value) => this.#put(value),
      ended: (reason) => this.#sourceEnded(reason),
      broke: this.#broke,
    })
    guard(() => duplex.sink(this.#feed.source), this.#broke)
  }

  override _read(): void {
    this.#pump.resume()
  }

  override _write(chunk: unknown, _encoding: BufferEncoding, callback: Callback): void {
    // A sink never says when it is done with a chunk, and after the callback the writer may reuse it.
    this.#offer = { chunk: isBuffer(chunk) ? Buffer.from(chunk) : chunk, callback }
    if (this.#outputAborted) this.#windDown()
    else this.#feed.serve()
  }

  override _final(callback: Callback): void {
    this.#feed.end(true)
    callback()
  }

  override _destroy(error: Error | null, callback: Callback): void {
    const failure = error ?? transportClosed()
    this.#pump.abort(error ?? true)
    this.#feed.end(failure)
    callback(error)
    this.#settleWrite(failure)
  }

  #put(value: unknown): boolean {
    if (value !== null) return this.push(value)
    this.destroy(new TypeError('the source gave null, which a Node stream would take for its end'))
    return false
  }

  #sourceEnded(reason: Termination): void {
    if (reason !== true) return void this.destroy(reason)
    this.#inputEnded = true
    this.push(null)
  }

  #takeWrite(): unknown {
    const offer = this.#offer
    if (!offer) return null
    this.#offer = undefined
    // The callback may bring on the end, which must not overtake this chunk.
    queueMicrotask(offer.callback)
    return offer.chunk
  }

  #settleWrite(error?: Error): void {
    const offer = this.#offer
    this.#offer = undefined
    offer?.callback(error)
  }

  #sinkAborted(reason: Termination): void {
    if (reason !== true) return void this.destroy(reason)
    this.#outputAborted = true
    this.#windDown()
  }

  /**
   * A duplex that closes may abort its sink just before it ends its source, so the source gets a
   * turn. If it has ended, writes are dropped, since an error would discard what is unread.
   */
  #windDown(): void {
    nextTurn(() => (this.#inputEnded ? this.#settleWrite() : this.destroy()))
  }
}
