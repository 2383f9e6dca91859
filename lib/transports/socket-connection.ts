import type { Clock, Timer } from '../clock.js'
import { MuxError } from '../errors.js'
import { encodeText } from '../platform/native.js'
import { MessageConnection } from './message-connection.js'
import { Opening, RECEIPT, type OpeningHost, type SocketMessage } from './opening.js'
import { Receipts } from './receipts.js'

export type SocketState = 'connecting' | 'open' | 'closing' | 'closed'

/** A socket of messages: a WebSocket or a data channel. */
export interface MessageSocket {
  readonly state: SocketState
  readonly largestMessage: number
  /** Bytes that have yet to leave. An adapter that hears of a fall calls `retry`. */
  readonly buffered: number
  /** It still needs a message that it has not copied. Its adapter calls `retry` after that. */
  readonly borrows?: boolean
  /** From now on its adapter calls `opened`, `received` and `ended`. */
  listen(connection: SocketConnection): void
  /** The connection is done with it. Without this, the adapter knows when to stop listening. */
  stopListening?(): void
  send(message: SocketMessage): void
  close(): void
  /** Closes in a way that the peer can tell from `close`. Without it, a signal does that. */
  abort?(): void
  /** Stops and restarts reading. Without it, signals ask the peer to stop and restart sending. */
  setPaused?(paused: boolean): void
}

/**
 * A message is invisible until it is whole, so on a slow link a long one passes for silence. On a
 * fast link short ones are costly. So their length follows the link's rate.
 */
const MESSAGES_PER_SECOND = 64
const SHORT_MESSAGE = 4 * 1024
/** For a link whose rate is not known. At 8 kB/s it takes 8 seconds. */
const MIDDLING_MESSAGE = 64 * 1024
/** A write waits while more than this has yet to leave. */
export const HIGH_WATER = 512 * 1024
/** How much is sent to a peer that may not be listening. */
const MOST_UNCONFIRMED = 1024 * 1024
/** How long the end waits for a silent peer that may have missed something. */
const LATE_LISTENER_GRACE = 2000
/** A browser's WebSocket never says that it has drained. We look at each message, and on a timer. */
const FIRST_POLL = 2
const SLOWEST_POLL = 250

const PAUSE = 'submux:pause'
const RESUME = 'submux:resume'
const ABORT = 'submux:abort'

/** A connection over a socket of messages. */
export class SocketConnection extends MessageConnection implements OpeningHost {
  readonly #socket: MessageSocket
  readonly #opening: Opening
  readonly #receipts: Receipts
  #state: 'connecting' | 'open' | 'done' = 'connecting'
  #closeSent = false
  #paused = false
  #pausedPeer = false
  #pausedByPeer = false
  /** The end's wait for a late listener. */
  #grace: Timer | undefined
  #graceIsOver = false
  #poll: Timer | undefined
  #pollDelay = FIRST_POLL

  constructor(socket: MessageSocket, clock: Clock) {
    super(clock)
    this.#socket = socket
    this.#receipts = new Receipts(clock)
    this.#opening = new Opening(this, this.#receipts, clock)
  }

  get hasOpened(): boolean {
    return this.#state !== 'connecting'
  }

  opened(): void {
    if (this.#state !== 'connecting') return
    this.#state = 'open'
    this.#opening.start()
    this.retry()
  }

  received(message: string | ArrayBuffer | Uint8Array): void {
    this.opened()
    if (this.#state === 'done') return
    if (message === ABORT) return this.ended(false)
    if (message === PAUSE || message === RESUME) this.#pausedByPeer = message === PAUSE
    else if (typeof message === 'string' || ArrayBuffer.isView(message))
      this.#opening.receive(message)
    else this.#opening.receive(new Uint8Array(message))
    this.#sendReceipts()
    // The peer's report may be behind its data, so the grace counts from its last message.
    this.#stopGrace()
    this.retry()
  }

  /** `error` says why a connection was cut, if that is known. */
  ended(clean: boolean, error?: Error): void {
    if (this.#state === 'done') return
    this.#state = 'done'
    this.#stopGrace()
    this.#stopPolling()
    this.#opening.stop()
    this.#receipts.expectNone()
    this.closed(clean && !this.#opening.behind, error)
  }

  /** It takes effect with the next message, by when the kind of peer is known. */
  override pause(): void {
    this.#paused = true
  }

  override resume(): void {
    this.#paused = false
    this.#socket.setPaused?.(false)
    if (!this.#pausedPeer) return
    this.#pausedPeer = false
    this.post(RESUME)
  }

  protected override start(): void {
    const { state } = this.#socket
    // There is no telling how it closed, or what it had brought.
    if (state === 'closed') return this.ended(false)
    this.#opening.punctual = state === 'connecting'
    this.#socket.listen(this)
    if (state === 'open') this.opened()
  }

  protected override transmitEnd(onSent: () => void): boolean {
    if (this.#state === 'connecting') return false
    if (this.#state === 'open') {
      if (this.#opening.unconfirmed > 0 && !this.#graceIsOver) {
        this.#startGrace()
        return false
      }
      this.#stopGrace()
      // A peer that has not reported may have missed something.
      this.#opening.restart()
      // Not every implementation sends what is buffered when it closes.
      if (this.#holdsOver(0)) return false
    }
    if (!this.#opening.peerSignals || this.#socket.state !== 'open') this.#receipts.expectNone()
    // A process may exit at `onSent`, and a receipt that came later would reset the connection.
    this.#receipts.afterLast(() => {
      if (this.#state === 'open') this.#close()
      onSent()
    })
    return true
  }

  protected override abort(): void {
    if (!this.#closeSent) this.#closeEarly()
    // The close has to be read too.
    this.#socket.setPaused?.(false)
    this.#socket.stopListening?.()
    this.ended(false)
  }

  protected override portion(available: number): number {
    if (available <= SHORT_MESSAGE) return available
    const { rate } = this.#receipts
    const fitting = rate === undefined ? MIDDLING_MESSAGE : Math.floor(rate / MESSAGES_PER_SECOND)
    return Math.min(available, Math.max(fitting, SHORT_MESSAGE), this.#socket.largestMessage)
  }

  protected override outlook(): 'room' | 'wait' | 'gone' {
    if (this.#state === 'connecting') return 'wait'
    if (this.#state === 'done') return 'gone'
    const { state } = this.#socket
    // Closing its own peer connection need not raise any event on a data channel.
    if (state === 'closed') this.clock.nextTurn(() => this.ended(false))
    if (state !== 'open') return 'gone'
    if (this.#opening.unconfirmed >= MOST_UNCONFIRMED) return 'wait'
    return this.#pausedByPeer || this.#holdsOver(HIGH_WATER) ? 'wait' : 'room'
  }

  protected override get borrowsBytes(): boolean {
    return this.#state === 'open' && this.#socket.borrows === true
  }

  protected override transmit(bytes: Uint8Array): void {
    this.#receipts.sent(bytes.length)
    this.#opening.send(bytes)
  }

  // What the opening needs

  misled(): void {
    this.fail(new MuxError('MUX_PROTOCOL', "missed the peer's first messages"))
  }

  accept(data: SocketMessage): void {
    this.#receipts.arrived(data.length)
    this.#sendReceipts()
    this.deliver(typeof data === 'string' ? encodeText(data) : data)
    // It may be the first sound from the peer, for which a write is waiting.
    this.retry()
    if (this.#paused && this.#state === 'open') this.#holdPeer()
  }

  post(message: SocketMessage): void {
    if (this.#socket.state !== 'open') return
    try {
      this.#socket.send(message)
    } catch (error) {
      this.fail(error as Error)
    }
  }

  #holdPeer(): void {
    if (this.#socket.setPaused) {
      // A report would go unread, and our writes must not wait for our reader.
      this.#opening.restart()
      return this.#socket.setPaused(true)
    }
    if (this.#pausedPeer || !this.#opening.peerSignals) return
    this.#pausedPeer = true
    this.post(PAUSE)
  }

  #sendReceipts(): void {
    if (!this.#opening.settled) return
    // For a peer that reads nothing they are only counted.
    while (this.#socket.buffered < 2 * HIGH_WATER && this.#receipts.takeDue()) this.post(RECEIPT)
  }

  #startGrace(): void {
    this.#grace ??= this.clock.after(LATE_LISTENER_GRACE, () => {
      this.#graceIsOver = true
      this.retry()
    })
    this.#grace.keepAlive()
  }

  #stopGrace(): void {
    this.#grace?.stop()
    this.#grace = undefined
  }

  #close(): void {
    this.#closeSent = true
    this.#socket.close()
  }

  #closeEarly(): void {
    this.#closeSent = true
    if (this.#socket.abort) return this.#socket.abort()
    if (this.#opening.peerSignals !== false) this.post(ABORT)
    this.#socket.close()
  }

  /** If more than `limit` bytes have yet to leave, it also arranges to look again. */
  #holdsOver(limit: number): boolean {
    if (this.#socket.state !== 'open' || this.#socket.buffered <= limit) {
      this.#stopPolling()
      return false
    }
    this.#poll ??= this.clock.after(this.#pollDelay, () => {
      this.#poll = undefined
      this.#pollDelay = Math.min(this.#pollDelay * 2, SLOWEST_POLL)
      this.retry()
    })
    this.#poll.keepAlive()
    return true
  }

  #stopPolling(): void {
    this.#poll?.stop()
    this.#poll = undefined
    this.#pollDelay = FIRST_POLL
  }
}
