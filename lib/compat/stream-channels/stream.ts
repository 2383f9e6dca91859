import { nextTick } from '#platform'
import type { Timer } from '../../clock.js'
import { systemClock } from '../../platform/system-clock.js'
import { channelOf } from '../../engine/channel.js'
import type { Substream } from '../../streams/substream.js'
import { EagerSubstream } from '../eager.js'

/** Raised on an outgoing channel from the moment at which stream-channels would reuse its id. */
export const ID_FREE: unique symbol = Symbol('idFree')

/** Raised on an incoming channel when something has arrived or been read, or a reader may have left. */
export const INBOX_MOVED: unique symbol = Symbol('inboxMoved')

/** A reader that has no listener between its calls of `read` counts for this long after each. */
const READER_GRACE = 1000

/** A channel, in either direction. */
export class ChannelStream extends EagerSubstream {
  /** A write calls back no sooner than the next tick, and the id is in use until then. */
  #justWritten = false
  #lastRead = -Infinity
  #grace: Timer | undefined

  /** If that is only because of a recent `read`, `INBOX_MOVED` follows when it may have changed. */
  hasReader(): boolean {
    if (this.readableFlowing !== null) return true
    const left = this.#lastRead + READER_GRACE - performance.now()
    if (left <= 0) return false
    this.#grace?.stop()
    this.#grace = systemClock.after(left, () => this.inboxMoved()).keepAlive()
    return true
  }

  override read(size?: number): unknown {
    if (size !== 0 && !this.readableFlowing) this.#lastRead = performance.now()
    return super.read(size)
  }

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
    const channel = channelOf(this)
    // The peer will see a clean end, so what was written must not be dropped on the way.
    if (channel.direction === 'writable') channel.fail(error ?? 'destroyed')
    super.destroy(error)
    this.emit(ID_FREE)
    return this
  }

  /** Node's streams do not always raise `'removeListener'`, and notice a tick later. */
  override removeListener(event: string | symbol, listener: (...args: never[]) => void): this {
    super.removeListener(event, listener as () => void)
    if (event === 'readable') systemClock.afterMicrotasks(() => this.inboxMoved())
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
