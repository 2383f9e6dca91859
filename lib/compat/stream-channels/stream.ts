import { nextTick } from '#platform'
import { afterMicrotasks } from '../../core/defer.js'
import { Substream } from '../../core/substream.js'
import { EagerSubstream } from '../eager.js'

/** Raised on an outgoing channel from the moment at which stream-channels would reuse its id. */
export const ID_FREE: unique symbol = Symbol('idFree')

/** Raised on an incoming channel when something has arrived or been read, or a reader may have left. */
export const INBOX_MOVED: unique symbol = Symbol('inboxMoved')

/** A channel, in either direction. */
export class ChannelStream extends EagerSubstream {
  /** A write calls back no sooner than the next tick, and the id is in use until then. */
  #justWritten = false

  override write(...args: Parameters<Substream['write']>): boolean {
    if (!this.#justWritten) {
      this.#justWritten = true
      nextTick(() => {
        this.#justWritten = false
        this.#freeIdIfDone()
      })
    }
    return super.write(...args)
  }

  override end(...args: Parameters<Substream['end']>): this {
    super.end(...args)
    this.#freeIdIfDone()
    return this
  }

  override destroy(error?: Error): this {
    const channel = Substream.channelOf(this)
    // The peer will see a clean end, so what was written must not be dropped on the way.
    if (channel.direction === 'writable') channel.fail(error ?? 'destroyed')
    super.destroy(error)
    this.emit(ID_FREE)
    return this
  }

  /** Node's streams do not always raise `'removeListener'`, and notice a tick later. */
  override removeListener(event: string | symbol, listener: (...args: never[]) => void): this {
    super.removeListener(event, listener as () => void)
    if (event === 'readable') afterMicrotasks(() => this.inboxMoved())
    return this
  }

  override off(event: string | symbol, listener: (...args: never[]) => void): this {
    return this.removeListener(event, listener)
  }

  override inboxMoved(): void {
    this.emit(INBOX_MOVED)
  }

  #freeIdIfDone(): void {
    if (this.writableEnded && this.writableLength === 0 && !this.#justWritten) this.emit(ID_FREE)
  }
}
