import { Duplex, nextTick } from '#platform'
import type { Channel } from '../../engine/channel.js'
import type { Outcome } from '../../engine/face.js'
import { isStreamEvent } from '../../engine/reserved-events.js'
import type { Substream } from '../../streams/substream.js'
import { hasCode, MuxError, toError } from '../../errors.js'
import type { SubstreamOptions } from '../../types/substream.js'
import { EagerSubstream } from '../eager.js'
import { Closing, Line, NULL_CHUNK } from './session.js'

/** The peer is asked to pause when this much is unread, and to resume at half of it. */
const BACKLOG = 1024 * 1024

/** A substream with mux-demux's manners: pause and resume for credit, and a close that is no error. */
export class LineStream extends EagerSubstream {
  readonly id: string
  /** The peer has asked for a pause. */
  paused = false
  readonly #channel: Channel
  readonly #line: Line
  #askedForPause = false

  constructor(channel: Channel, line: unknown, options: SubstreamOptions) {
    if (!(line instanceof Line)) {
      throw new MuxError('MUX_REFUSED', "mux-demux's packets carry only streams from createStream")
    }
    super(channel, line.meta, options)
    this.id = line.id
    this.#channel = channel
    this.#line = line
    line.stream = this
    channel.outbox.grant(Infinity)
  }

  /** The application's own events stay here. */
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (typeof event === 'symbol' || isStreamEvent(event)) return super.emit(event, ...args)
    return Duplex.prototype.emit.call(this, event, ...args)
  }

  override write(...[chunk, ...rest]: Parameters<Substream['write']>): boolean {
    return super.write(chunk === null ? NULL_CHUNK : chunk, ...rest) && !this.paused
  }

  override error(reason: unknown): this {
    return super.error(new Closing(['error', reason]))
  }

  override pause(): this {
    super.pause()
    this.inboxMoved()
    return this
  }

  override resume(): this {
    super.resume()
    this.inboxMoved()
    return this
  }

  override destroy(error?: Error): this {
    const channel = this.#channel
    const hasUnsent = channel.outbox.size > 0 || channel.life.isEnding
    // What has been written still goes out.
    if (hasUnsent && !channel.life.failure)
      channel.fail(new Closing(this.writableEnded ? ['end'] : undefined))
    return super.destroy(error && inOldTerms(error))
  }

  override _destroy(...args: Parameters<Substream['_destroy']>): void {
    const channel = this.#channel
    // A peer that has sent an error keeps its end until it hears that ours has closed.
    if (channel.life.failure && channel.life.isSilent)
      channel.mux.scheduler.control(channel, { type: 'abort' })
    // The line stays until our close is out, which a peer that does not read can put off.
    this.#line.stream = undefined
    super._destroy(...args)
  }

  // What the channel and the wire call

  override inboxMoved(): void {
    const channel = this.#channel
    const { paused, size } = channel.inbox
    const wantsPause = paused || size > (this.#askedForPause ? BACKLOG / 2 : BACKLOG)
    if (wantsPause === this.#askedForPause || !channel.life.isListening) return
    this.#askedForPause = wantsPause
    channel.mux.scheduler.control(channel, {
      type: 'credit',
      amount: wantsPause ? 0 : Infinity,
    })
  }

  override disconnected(outcome: Outcome): void {
    const closedAfterEnd = this.#channel.life.failure instanceof Closing && this.#channel.heardEnd
    super.disconnected(closedAfterEnd ? 'ended' : outcome)
    this.peerPaused(false)
  }

  peerPaused(paused: boolean): void {
    if (this.paused && !paused) nextTick(() => this.#drain())
    this.paused = paused
  }

  peerLeft(reason: Error, footprint: number): void {
    const channel = this.#channel
    if (channel.life.failure && channel.life.isSilent) return
    // The reason waits behind what is unread.
    channel.inbox.pin(footprint)
    channel.peerAborted(reason)
    channel.mux.account.enforceIncoming()
  }

  #drain(): void {
    if (!this.paused && !this.writableNeedDrain && this.writable) this.emit('drain')
  }
}

function inOldTerms(error: Error): Error | undefined {
  if (error instanceof Closing) return undefined
  if (hasCode(error, 'MUX_UNEXPECTED_ERROR')) return toError(error.cause)
  if (!hasCode(error, 'MUX_UNEXPECTED_FINISH')) return error
  return new MuxError(error.code, 'unexpected disconnection', { cause: error.cause })
}
