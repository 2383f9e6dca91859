import type { Duplex } from 'node:stream'
import { emitGuarded } from '../emit.js'
import type { Channel } from '../engine/channel.js'
import type { Face, Outcome } from '../engine/face.js'
import { IDLE_EVENTS } from '../engine/reserved-events.js'
import type { AnyListener, Stream } from '../engine/stream.js'
import { callGuarded, callWithOne, type OnError } from '../guard.js'
import { isBytes } from '../realm.js'
import type { Message } from '../wire/packet.js'
import { ReadBuffer } from './read-buffer.js'
import { isDecodable, type ValuesRead } from './readers.js'
import { setObjectMode, soleListener } from './stream-state.js'
import { Writer } from './writer.js'

/** These go to the stream itself, where a drop-in's subclass may have its own way with them. */
type Overridable = Pick<Face, 'peerEnded' | 'inboxMoved' | 'disconnected'>

/** A Duplex, as the engine sees it. substream.ts has the calls that go the other way. */
export class DuplexFace implements Face {
  readonly stream: Duplex & Stream & Overridable
  readonly channel: Channel
  readonly reader: ReadBuffer
  readonly writer: Writer
  anyListeners: readonly AnyListener[] | undefined
  /** The application has said whether it wants object mode. */
  choseMode = false
  /** The inbox has got to the peer's end, which the stream raises only behind its unread data. */
  hasEnded = false
  valuesRead: ValuesRead | undefined

  constructor(stream: DuplexFace['stream'], channel: Channel) {
    this.stream = stream
    this.channel = channel
    this.reader = new ReadBuffer(stream, channel)
    this.writer = new Writer(stream, channel)
  }

  get objectMode(): boolean {
    return this.stream.readableObjectMode || this.stream.writableObjectMode
  }

  get isWatched(): boolean {
    const { stream } = this
    if (stream.readableFlowing !== null || stream.readableDidRead) return true
    const isWanted = (event: string | symbol): boolean =>
      !IDLE_EVENTS.has(event) && stream.listenerCount(event) > 0
    return this.anyListeners !== undefined || stream.eventNames().some(isWanted)
  }

  canHold(chunk: unknown): boolean {
    if (this.stream.readableObjectMode || typeof chunk === 'string' || isBytes(chunk)) return true
    // A reader that joined a chain late has missed the open that said so.
    this.learnObjectMode()
    return this.stream.readableObjectMode
  }

  canDecode(chunk: unknown): boolean {
    return !this.stream.readableEncoding || isDecodable(chunk)
  }

  audience(event: string): number {
    return this.stream.listenerCount(event) + (this.anyListeners?.length ?? 0)
  }

  hear(message: Message, onError: OnError): boolean {
    const { stream, anyListeners } = this
    if (anyListeners)
      for (const listener of anyListeners) void callGuarded(listener, undefined, message, onError)
    const event = message[0] as string
    const sole = message.length === 2 ? soleListener(stream, event) : undefined
    if (!sole) {
      return emitGuarded(stream, event, message.slice(1), onError) || anyListeners !== undefined
    }
    void callWithOne(sole, stream, message[1], onError)
    return true
  }

  learnObjectMode(): void {
    if (!this.choseMode) this.setMode(true)
  }

  setMode(objectMode: boolean): void {
    const { stream, channel } = this
    if (stream.readableObjectMode === objectMode || stream.readableLength > 0) return
    const idle = channel.outbox.count === 0
    setObjectMode(stream, objectMode, idle, channel.mux.settings.highWaterMark)
    if (idle) channel.objectMode = objectMode
  }

  fedByRelay(): void {
    this.writer.sources++
  }

  inboxMoved(): void {
    this.stream.inboxMoved()
  }

  outboxMoved(): void {
    this.writer.moved()
  }

  peerEnded(): void {
    this.hasEnded = true
    this.stream.peerEnded()
  }

  disconnected(outcome: Outcome): void {
    this.stream.disconnected(outcome)
  }
}
