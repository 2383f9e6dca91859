import { Buffer, Duplex, nextTick, nextTurn } from '#platform'
import type { Callback } from '../callback.js'
import { transportClosed } from '../errors.js'
import { emitGuarded } from '../emit.js'
import { throwUncaught } from '../guard.js'
import { compact } from '../values/own-bytes.js'

/** A Duplex that can close with no `'end'`, and still let its reader have what had arrived. */
export abstract class Cuttable extends Duplex {
  #cut: { readonly error: Error | undefined } | undefined

  protected get allRead(): boolean {
    return this.readableLength === 0
  }

  /**
   * A listener's failure is uncaught, but loses no input. A network must not crash the process, so
   * an unheard `'error'` only stays on `errored`.
   */
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    return emitGuarded(this, event, args, throwUncaught)
  }

  /** Like `push`, but bytes that have to wait do not keep a much larger buffer alive. */
  protected offer(bytes: Uint8Array): boolean {
    const waits = !this.readableFlowing || this.readableLength > 0
    if (!waits) return this.push(bytes)
    return this.push(compact(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)))
  }

  /** The read that takes the last of the input destroys the stream. */
  protected closeOnceRead(error?: Error): void {
    this.#cut = { error }
  }

  /**
   * A write that crosses the peer's close is no error, which would discard unread input. It takes
   * a turn, or an endless source would keep the stream from ever closing.
   */
  protected dropWrite(callback: Callback): void {
    nextTurn(() => {
      if (this.destroyed) callback(this.errored ?? transportClosed())
      else callback()
    })
  }

  override read(size?: number): unknown {
    const chunk: unknown = super.read(size)
    const cut = this.#cut
    // A reader that wants more than there is would wait for ever.
    if (cut && (this.allRead || (chunk === null && size))) nextTick(() => this.destroy(cut.error))
    return chunk
  }
}
