import type { Clock, Timer } from '../clock.js'
import type { Closure, Connection, ConnectionListener } from '../connection.js'
import { MuxError, protocolError, toError } from '../errors.js'
import { encodeFrames, FrameDecoder, LONGEST_HANDSHAKE, PREAMBLE, type Frame } from './frames.js'

/** How long a peer gets to read our last frame and close its side. */
const LINGER = 2000

export interface Handler {
  frame(frame: Frame): void
  /** The connection has gone, and is closed. */
  lost(error: Error): void
  /** The peer sent something that is no frame. The connection is still open. */
  broken(error: Error): void
}

export interface SessionHandler extends Handler {
  /** Follows the frames of each chunk. `midFrame`: more of one is on its way. */
  heard(midFrame: boolean): void
  drained(): void
}

/** One connection, as frames in and frames out. It is always read. */
export class FramedConnection implements ConnectionListener<unknown> {
  readonly openedAt: number
  readonly #connection: Connection<unknown>
  readonly #clock: Clock
  /** The chunk that is being read, and those that the connection delivered within our own write. */
  readonly #arrived: unknown[] = []
  readonly #decoder: FrameDecoder = new FrameDecoder(this)
  /** Undefined once this end has closed. */
  #handler: Handler | undefined
  #session: SessionHandler | undefined
  #bytesRead = 0
  #linger: Timer | undefined
  #onClosed: (() => void) | undefined

  constructor(connection: Connection<unknown>, clock: Clock) {
    this.#connection = connection
    this.#clock = clock
    this.openedAt = clock.now()
  }

  get isOpen(): boolean {
    return this.#handler !== undefined
  }

  get hasRoom(): boolean {
    return this.#connection.hasRoom
  }

  /** Sends the preamble and `frames`. `handler` hears of the handshake. */
  open(handler: Handler, frames: Frame[] = []): void {
    this.#handler = handler
    this.#connection.listen(this)
    if (this.isOpen) this.#connection.write([PREAMBLE, ...encodeFrames(frames)])
  }

  /** In place of `open`, for a connection that has come too late. */
  discard(): void {
    this.#connection.listen(this)
    this.destroy()
  }

  /** Ends the handshake. */
  handOver(handler: SessionHandler): void {
    this.#handler = this.#session = handler
  }

  send(frames: Frame[]): void {
    if (frames.length > 0) this.#connection.write(encodeFrames(frames))
  }

  /** Closes once the peer has had what was sent, and then `last`. */
  hangUp(last?: Frame, onClosed?: () => void): void {
    if (!this.isOpen) return
    this.#detach()
    this.#onClosed = onClosed
    this.#linger = this.#clock.after(LINGER, () => this.destroy())
    if (last) this.send([last])
    this.#connection.end()
  }

  /** Tells the peer not to wait for another connection, if there is a peer yet. */
  abandon(): void {
    if (this.#decoder.hasPreamble) this.hangUp({ type: 'close' })
    else this.destroy()
  }

  destroy(): void {
    this.#detach()
    this.#connection.destroy()
    this.#onClosed?.()
  }

  #detach(): void {
    this.#handler = this.#session = undefined
    this.#linger?.stop()
  }

  // What the connection and the decoder report

  drain(): void {
    this.#session?.drained()
  }

  end(): void {
    this.#lose()
  }

  close(_how: Closure, error?: Error): void {
    this.#lose(error)
  }

  decoded(frame: Frame): void {
    this.#handler?.frame(frame)
  }

  data(chunk: unknown): void {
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

  /** Even a connection's clean end is a drop: only frames end a session. */
  #lose(error?: Error): void {
    const handler = this.#handler
    this.destroy()
    handler?.lost(error ?? new MuxError('MUX_CLOSED', 'the connection closed'))
  }
}
