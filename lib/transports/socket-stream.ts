import { nextTurn } from '#platform'
import type { Callback } from '../callback.js'
import { MuxError } from '../errors.js'
import { MessageStream } from './message-stream.js'
import { Opening, type OpeningHost, type SocketMessage } from './opening.js'

export type SocketState = 'connecting' | 'open' | 'closing' | 'closed'

/** A socket of messages: a WebSocket or a data channel. */
export interface MessageSocket {
  readonly state: SocketState
  readonly largestMessage: number
  /** Bytes that have yet to leave. An adapter that hears of a fall calls `retry`. */
  readonly buffered: number
  send(message: SocketMessage): void
  close(): void
  /** Closes in a way that the peer can tell from `close`. Without it, a signal does that. */
  abort?(): void
  /** Stops and restarts reading. Without it, signals ask the peer to stop and restart sending. */
  setPaused?(paused: boolean): void
}

/** A write waits while more than this has yet to leave. */
export const HIGH_WATER = 512 * 1024
/** The peer is asked to pause once this much is unread. */
const MOST_UNREAD = 1024 * 1024
/** How long the end waits for a peer that may not be listening yet. */
const LATE_LISTENER_GRACE = 2000
/** A browser's WebSocket never says that it has drained, so we look, less and less often. */
const FIRST_POLL = 2
const SLOWEST_POLL = 250

const PAUSE = 'submux:pause'
const RESUME = 'submux:resume'
const ABORT = 'submux:abort'

type Timer = ReturnType<typeof setTimeout>

/** A byte stream over a message socket. Its adapter calls `opened`, `received` and `ended`. */
export class SocketStream extends MessageStream {
  readonly #socket: MessageSocket
  readonly #opening: Opening
  #state: 'connecting' | 'open' | 'done' = 'connecting'
  #closeSent = false
  #pausedPeer = false
  #pausedByPeer = false
  #grace: Timer | undefined
  #poll: Timer | undefined
  #pollDelay = FIRST_POLL

  constructor(socket: MessageSocket) {
    super(socket.largestMessage)
    this.#socket = socket
    const host: OpeningHost = {
      transmit: (message) => this.#post(message),
      deliver: (data) => this.#deliver(data),
      misled: () => this.destroy(new MuxError('MUX_PROTOCOL', "missed the peer's first messages")),
    }
    this.#opening = new Opening(host, socket.state === 'connecting')
    if (socket.state === 'open') this.opened()
    // There is no telling how it closed, or what it had brought.
    else if (socket.state === 'closed') this.ended(false)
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
    this.retry()
  }

  ended(clean: boolean): void {
    if (this.#state === 'done') return
    this.#state = 'done'
    clearTimeout(this.#grace)
    this.#stopPolling()
    this.#opening.stop()
    this.endInput(clean && !this.#opening.behind)
    this.retry()
  }

  override _read(): void {
    this.#socket.setPaused?.(false)
    if (!this.#pausedPeer) return
    this.#pausedPeer = false
    this.#post(RESUME)
  }

  override _final(callback: Callback): void {
    let patient = true
    const giveUp = (): void => {
      patient = false
      this.retry()
    }
    this.attempt(() => {
      if (this.#state === 'connecting') return false
      if (this.#state === 'open') {
        if (this.#opening.unconfirmed && patient) {
          this.#grace ??= setTimeout(giveUp, LATE_LISTENER_GRACE)
          return false
        }
        clearTimeout(this.#grace)
        // Not every implementation sends what is buffered when it closes.
        if (this.#holdsOver(0)) return false
        this.#closeSent = true
        this.#socket.close()
      }
      callback()
      return true
    })
  }

  override _destroy(error: Error | null, callback: Callback): void {
    if (!this.#closeSent) this.#abort()
    // The close has to be read too.
    this.#socket.setPaused?.(false)
    this.ended(false)
    callback(error)
  }

  protected override outlook(): 'room' | 'wait' | 'gone' {
    if (this.#state === 'connecting') return 'wait'
    if (this.#state === 'done') return 'gone'
    const { state } = this.#socket
    // Closing its own peer connection need not raise any event on a data channel.
    if (state === 'closed') nextTurn(() => this.ended(false))
    if (state !== 'open') return 'gone'
    return this.#pausedByPeer || this.#opening.full || this.#holdsOver(HIGH_WATER) ? 'wait' : 'room'
  }

  protected override transmit(bytes: Uint8Array): void {
    this.#opening.send(bytes)
  }

  #deliver(data: SocketMessage): void {
    if (this.destroyed) return
    const hasRoom = this.push(data)
    // It may be the first sound from the peer, for which a write is waiting.
    this.retry()
    if (hasRoom) return
    if (this.#socket.setPaused) return this.#socket.setPaused(true)
    if (this.#pausedPeer || this.readableLength < MOST_UNREAD || !this.#opening.peerSignals) return
    this.#pausedPeer = true
    this.#post(PAUSE)
  }

  #post(message: SocketMessage): void {
    if (this.#socket.state !== 'open') return
    try {
      this.#socket.send(message)
    } catch (error) {
      this.destroy(error as Error)
    }
  }

  #abort(): void {
    this.#closeSent = true
    if (this.#socket.abort) return this.#socket.abort()
    if (this.#opening.peerSignals !== false) this.#post(ABORT)
    this.#socket.close()
  }

  /** If more than `limit` bytes have yet to leave, it also arranges to look again. */
  #holdsOver(limit: number): boolean {
    if (this.#socket.state !== 'open' || this.#socket.buffered <= limit) {
      this.#stopPolling()
      return false
    }
    this.#poll ??= setTimeout(() => {
      this.#poll = undefined
      this.#pollDelay = Math.min(this.#pollDelay * 2, SLOWEST_POLL)
      this.retry()
    }, this.#pollDelay)
    return true
  }

  #stopPolling(): void {
    if (this.#poll !== undefined) clearTimeout(this.#poll)
    this.#poll = undefined
    this.#pollDelay = FIRST_POLL
  }
}
