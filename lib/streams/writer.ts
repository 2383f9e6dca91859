import type { Duplex } from 'node:stream'
import { Buffer, nextTick, nextTurn } from '#platform'
import { asBuffer, isBuffer } from '../buffers.js'
import type { Callback } from '../callback.js'
import type { Channel } from '../engine/channel.js'
import { MOST_WRITES_IN_VAIN, type Outcome } from '../engine/face.js'
import { BULK_WRITE } from '../engine/sending/high-water.js'
import { sendBytes, sendMessage } from '../engine/sending/post.js'
import { toError } from '../errors.js'
import { guard } from '../guard.js'
import { isBytes } from '../realm.js'
import { Head } from '../wire/packet.js'
import { refuseDirection } from './readers.js'

/** What `write` returns for a chunk that has failed the substream. */
export const REFUSED: unique symbol = Symbol('refused')

/**
 * A substream's writable side. A chunk goes to the outbox at the call, like an event, which keeps
 * the two in order. The Writable underneath only counts, and this says when it may call back.
 */
export class Writer {
  encoding: BufferEncoding = 'utf8'
  /** How many streams are piped in. */
  sources = 0
  /** Someone has written as no pipe does: with a callback, or through `end`. */
  writtenByHand = false
  private readonly stream: Duplex
  private readonly channel: Channel
  /** The callback of the write, or of the end, that waits for the outbox. */
  private waiting: Callback | undefined
  private closing = false
  private outcome: Outcome | undefined
  private writesInVain = 0

  constructor(stream: Duplex, channel: Channel) {
    this.stream = stream
    this.channel = channel
  }

  /** Returns what the Writable should count. It is left to refuse what no stream would take. */
  write(chunk: unknown, encoding?: BufferEncoding, callback?: Callback): unknown {
    const { channel } = this
    encoding ??= this.encoding
    const isText = typeof chunk === 'string' && !channel.objectMode
    const bytes = isText ? Buffer.from(chunk, encoding) : this.asBytes(chunk)
    const isValid = chunk !== null && (channel.objectMode || bytes !== undefined)
    try {
      if (isValid && channel.isOpen() && !this.stream.writableEnded) {
        this.writtenByHand ||= callback !== undefined
        const borrowed = !isText && !this.isFromPipe(bytes)
        this.post(chunk, isText && this.keepsText(chunk, encoding) ? undefined : bytes, borrowed)
      } else {
        channel.mux.sealer.discardIn(chunk)
      }
      return bytes ?? chunk
    } catch (problem) {
      this.failWrite(toError(problem), callback)
      return REFUSED
    }
  }

  /** A write in vain succeeds for the Writable, but its caller hears the truth. */
  callbackFor(callback: Callback | undefined): Callback | undefined {
    if (!callback) return undefined
    const guarded = this.guarded(callback)
    return (error) =>
      guarded(error ?? (this.outcome === 'peerFailed' ? this.channel.life.failure : null))
  }

  guarded(callback: Callback): Callback {
    return (...args) => guard(() => callback(...args), this.channel.mux.host.listenerError)
  }

  wait(callback: Callback): void {
    const { outcome, closing, channel } = this
    if (closing && (outcome === 'ended' || outcome === 'idle')) return callback()
    // The write goes nowhere. A source that never runs dry must not get to spin on that.
    if (outcome === 'ended') return nextTurn(callback)
    // A failed write would drop what is unread, and one left waiting could hold up the reader.
    if (outcome === 'peerFailed' && !closing && this.writesInVain++ < MOST_WRITES_IN_VAIN)
      return callback()
    // A failure on its way through the inbox lets the reader finish first, and settles this too.
    const isComing = closing && (outcome === 'failed' || outcome === 'peerFailed')
    if (channel.life.failure && !isComing) return callback(channel.life.failure)
    if (channel.life.failure || (closing ? !channel.delivered : channel.outbox.full)) {
      this.waiting = callback
    } else {
      callback()
    }
  }

  waitForEnd(callback: Callback): void {
    this.closing = true
    this.wait(callback)
  }

  takeWaiting(): Callback | undefined {
    const { waiting } = this
    this.waiting = undefined
    return waiting
  }

  /** What a callback or `'drain'` waits for may have happened. */
  moved(): void {
    const { stream } = this
    // If the Writable has said false too, it raises the event itself.
    const drains = this.channel.outbox.takeDrain() && !stream.writableNeedDrain
    const waiting = this.takeWaiting()
    if (waiting) this.wait(waiting)
    if (drains && !stream.destroyed) stream.emit('drain')
  }

  disconnected(outcome: Outcome): void {
    const { stream } = this
    this.outcome ??= outcome
    nextTick(() => this.moved())
    if (outcome === 'ended') {
      // An unread substream may still be written to, by code that does not know yet.
      if (stream.allowHalfOpen) this.afterEnd(() => stream.end())
    } else if (outcome === 'lost' || outcome === 'idle') {
      this.afterEnd(() => {
        const wantsMore = stream.allowHalfOpen && !stream.writableEnded
        if (outcome === 'lost' || wantsMore) stream.destroy(this.channel.life.failure)
      })
    }
  }

  private afterEnd(task: () => void): void {
    const { stream } = this
    if (stream.readableEnded) nextTick(task)
    else stream.once('end', task)
  }

  private asBytes(chunk: unknown): Buffer | undefined {
    if (isBuffer(chunk)) return chunk
    return !this.channel.objectMode && isBytes(chunk) ? asBuffer(chunk) : undefined
  }

  /** A pipe gives its chunks away, and never passes a callback. Only large ones are worth the trust. */
  private isFromPipe(bytes: Buffer | undefined): boolean {
    return this.sources > 0 && !this.writtenByHand && (bytes?.length ?? 0) >= BULK_WRITE
  }

  private keepsText(text: string, encoding: BufferEncoding): boolean {
    const { wire, maxMessageSize } = this.channel.mux.settings
    return encoding === 'utf8' && text.length <= Math.min(wire.longestText, maxMessageSize / 8 - 1)
  }

  private post(chunk: unknown, bytes: Buffer | undefined, borrowed: boolean): void {
    const { channel } = this
    if (channel.direction === 'readable') refuseDirection(channel)
    if (!bytes) sendMessage(channel, [Head.data, chunk])
    else if (bytes.length > 0 || channel.objectMode) sendBytes(channel, bytes, borrowed)
    if (channel.mux.settings.echo && channel.life.isListening) {
      channel.echo(bytes ? Buffer.from(bytes) : chunk)
    }
  }

  /** Fails both ends, but what was written before still arrives. */
  private failWrite(error: Error, callback: Callback | undefined): void {
    if (callback) nextTick(() => this.guarded(callback)(error))
    this.channel.fail(error)
    this.stream.destroy(error)
  }
}
