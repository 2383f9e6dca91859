// A message that reaches a WebSocket or data channel before its listener does is lost. Waiting for
// a handshake would cost a round trip, and shut out peers that use the socket as a plain byte
// stream. So each side sends at once and keeps a copy, until it knows that the other is listening.
// The signals that it sends before then are empty messages, which a plain peer never sees.

export type SocketMessage = Uint8Array | string

/** Sent first. Whoever hears it has missed nothing. */
const HELLO = new Uint8Array(0)
/** Precedes each message that will be sent again, so that a late listener knows to skip it. */
const AGAIN = ''
/** Sent once the peer is known to listen: the data starts over. */
const RESTART = 'submux:restart'

/** How much is sent to a peer that has not made a sound. */
const MOST_UNCONFIRMED = 1024 * 1024

/** The first moments of a connection, both ways. */
export class Opening {
  private readonly transmit: (message: SocketMessage) => void
  /** What has been sent, until the peer is known to listen. */
  private copies: Uint8Array[] | undefined = []
  private copied = 0
  private hearing: 'nothing' | 'all' | 'late' | 'settled' = 'nothing'
  /** Bytes passed on before the restart, which are then to be skipped. */
  private early = 0

  constructor(transmit: (message: SocketMessage) => void) {
    this.transmit = transmit
  }

  /** Some of what was sent may not have been heard. */
  get unconfirmed(): boolean {
    return this.copied > 0
  }

  get full(): boolean {
    return this.copied >= MOST_UNCONFIRMED
  }

  start(): void {
    this.transmit(HELLO)
  }

  send(bytes: Uint8Array): void {
    if (this.copies) {
      this.copies.push(bytes)
      this.copied += bytes.length
      this.transmit(AGAIN)
    }
    this.transmit(bytes)
  }

  /** Returns the part of `message` that is new data, if any. */
  receive(message: SocketMessage): SocketMessage | undefined {
    if (this.hearing === 'settled') return this.skipEarly(message)
    if (message.length === 0 || message === RESTART) {
      this.signal(message)
      return undefined
    }
    if (this.hearing === 'late') return undefined
    if (this.hearing === 'all') {
      this.early += message.length
    } else {
      // Data with no signal before it comes from a plain peer.
      this.hearing = 'settled'
      this.takeCopies()
    }
    return message
  }

  private signal(message: SocketMessage): void {
    if (message === RESTART) this.hearing = 'settled'
    else if (this.hearing === 'nothing') this.hearing = message === AGAIN ? 'late' : 'all'
    const copies = this.takeCopies()
    if (copies) for (const each of [RESTART, ...copies]) this.transmit(each)
  }

  private skipEarly(message: SocketMessage): SocketMessage | undefined {
    if (this.early === 0) return message.length > 0 ? message : undefined
    // The messages come again exactly as they were.
    this.early -= message.length
    return undefined
  }

  private takeCopies(): Uint8Array[] | undefined {
    const { copies } = this
    this.copies = undefined
    this.copied = 0
    return copies
  }
}
