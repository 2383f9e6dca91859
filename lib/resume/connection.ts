import type { Readable, Writable } from 'node:stream'
import { nextTick } from '#platform'
import { ignore } from '../callback.js'
import { sidesOf, turnOffNagle } from '../streams/sides.js'
import { MuxError, protocolError, toError } from '../errors.js'
import type { Transport } from '../types/mux.js'
import { encodeFrames, FrameDecoder, LONGEST_HANDSHAKE, PREAMBLE, type Frame } from './frames.js'
import { quietlyAfter, type Timer } from './timers.js'

/** How long a peer gets to read our last frame and close its side. */
const LINGER = 2000
/** How long input is still read after a separate writable side has gone. */
const LAST_WORDS = 100

export interface Handler {
  frame(frame: Frame): void
  /** The connection has gone, and is closed. */
  lost(error: Error): void
  /** The peer sent something that is no frame. The connection is still open. */
  broken(error: Error): void
}

interface SessionHandler extends Handler {
  /** Follows the frames of each chunk. `midFrame`: more of one is on its way. */
  heard(midFrame: boolean): void
  drained(): void
}

/** One transport, as frames in and frames out. It is always read. */
export class Connection {
  readonly #readable: Readable
  readonly #writable: Writable
  /** The chunk that is being read, and those that a transport delivered within our own write. */
  readonly #arrived: unknown[] = []
  readonly #decoder = new FrameDecoder((frame) => this.#handler?.frame(frame))
  /** Undefined once this end has closed. */
  #handler: Handler | undefined
  #session: SessionHandler | undefined
  #bytesRead = 0
  #timer: Timer
  #onClosed: (() => void) | undefined

  /** Throws a TypeError if it is given no transport. */
  constructor(transport: Transport) {
    const [readable, writable] = sidesOf(transport)
    this.#readable = readable
    this.#writable = writable
  }

  get isOpen(): boolean {
    return this.#handler !== undefined
  }

  get hasRoom(): boolean {
    return !this.#writable.writableNeedDrain
  }

  /** Sends the preamble and `frames`. `handler` hears of the handshake. */
  open(handler: Handler, frames: Frame[] = []): void {
    const readable = this.#readable
    const writable = this.#writable
    const lose = (error?: unknown): void => this.#lose(error)
    this.#handler = handler
    turnOffNagle(readable, writable)
    readable.on('data', (chunk: unknown) => this.#read(chunk))
    readable.on('end', lose).on('close', lose).on('error', lose).resume()
    writable.on('drain', () => this.#session?.drained())
    if ((writable as object) !== readable) {
      const loseSoon = (error?: unknown): void => {
        if (this.isOpen) this.#timer ??= quietlyAfter(LAST_WORDS, () => lose(error))
      }
      writable.on('error', loseSoon).on('close', loseSoon)
    }
    if (readable.destroyed || readable.readableEnded) nextTick(() => lose(readable.errored))
    else this.#write([PREAMBLE, ...encodeFrames(frames)])
  }

  /** Ends the handshake. */
  handOver(handler: SessionHandler): void {
    this.#handler = this.#session = handler
  }

  send(frames: Frame[]): void {
    if (frames.length > 0) this.#write(encodeFrames(frames))
  }

  /** Closes once the peer has had what was sent, and then `last`. */
  hangUp(last?: Frame, onClosed?: () => void): void {
    if (!this.isOpen) return
    this.#detach()
    this.#onClosed = onClosed
    this.#timer = quietlyAfter(LINGER, () => this.destroy())
    if (last) this.send([last])
    if (this.#writable.writable) this.#writable.end()
  }

  /** Tells the peer not to wait for another connection, if there is a peer yet. */
  abandon(): void {
    if (this.#decoder.hasPreamble) this.hangUp({ type: 'close' })
    else this.destroy()
  }

  destroy(): void {
    this.#detach()
    for (const side of [this.#readable, this.#writable]) side.on('error', ignore).destroy()
    this.#onClosed?.()
  }

  #detach(): void {
    this.#handler = this.#session = undefined
    clearTimeout(this.#timer)
  }

  #write(chunks: Uint8Array[]): void {
    const writable = this.#writable
    if (writable.writableEnded || writable.destroyed) return
    if (chunks.length === 1) return void writable.write(chunks[0])
    writable.cork()
    for (const chunk of chunks) writable.write(chunk)
    writable.uncork()
  }

  #read(chunk: unknown): void {
    const arrived = this.#arrived
    if (!this.isOpen || arrived.push(chunk) > 1) return
    try {
      for (const each of arrived) this.#bytesRead += this.#decoder.read(each)
    } catch (error) {
      this.#handler?.broken(toError(error))
    }
    arrived.length = 0
    if (this.#session) this.#session.heard(this.#decoder.midFrame)
    else if (this.#bytesRead > LONGEST_HANDSHAKE) {
      this.#handler?.broken(protocolError(`a handshake of over ${LONGEST_HANDSHAKE} bytes`))
    }
  }

  /** Even a transport's clean end is a drop: only frames end a session. */
  #lose(error: unknown): void {
    const handler = this.#handler
    this.destroy()
    // A socket's 'close' comes with a boolean.
    const given = typeof error === 'object' && error !== null
    handler?.lost(given ? toError(error) : new MuxError('MUX_CLOSED', 'the connection closed'))
  }
}
