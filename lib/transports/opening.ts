// A message that reaches a WebSocket or data channel before its listener does is lost. Waiting for
// a handshake would cost a round trip, and shut out peers that use the socket as a plain byte
// stream. So each side sends at once and keeps a copy, until it knows that the other is listening.
// The signals that it sends before then are empty messages, which a plain peer never sees.

export type SocketMessage = Uint8Array | string

/** Sent first. Whoever hears it has missed nothing. */
const HELLO = new Uint8Array(0)
/** The same message after the restart. Two before the restart promise them. */
export const RECEIPT: Uint8Array = HELLO
/** Follows each message that will be sent again, so that a late listener knows to skip it. */
const AGAIN = ''
/** Sent once the peer is known to listen: the data starts over. */
const RESTART = 'submux:restart'

/** How long data that came first waits for the `AGAIN` that would be right behind it. */
const DOUBT = 100

export interface OpeningHost {
  transmit(message: SocketMessage): void
  deliver(data: SocketMessage): void
  /** It took a late start for a plain peer, and has delivered data from the middle. */
  misled(): void
  receipt(): void
  /** The peer is a plain one, or an older one. */
  sendsNoReceipts(): void
}

/** The first moments of a connection, both ways. */
export class Opening {
  readonly #host: OpeningHost
  /** We were listening before the socket opened. */
  readonly #punctual: boolean
  /** What has been sent, until the peer is known to listen. */
  #copies: Uint8Array[] | undefined = []
  #copied = 0
  #hearing: 'nothing' | 'all' | 'late' | 'restarted' | 'plain' = 'nothing'
  #hellos = 0
  /** Bytes passed on before the restart, which are then to be skipped. */
  #early = 0
  /** Data with no signal before it: a plain peer's first, or the first that we were in time for. */
  #doubtful: { data: SocketMessage; timer: ReturnType<typeof setTimeout> } | undefined

  constructor(host: OpeningHost, punctual: boolean) {
    this.#host = host
    this.#punctual = punctual
  }

  /** How many of the bytes that were sent may not have been heard. */
  get unconfirmed(): number {
    return this.#copied
  }

  /** The peer has sent data that we missed, and has not yet repeated it. */
  get behind(): boolean {
    return this.#hearing === 'late'
  }

  /** Undefined until the peer has been heard. */
  get peerSignals(): boolean | undefined {
    return this.#hearing === 'nothing' ? undefined : this.#hearing !== 'plain'
  }

  start(): void {
    this.#host.transmit(HELLO)
  }

  send(bytes: Uint8Array): void {
    this.#host.transmit(bytes)
    if (!this.#copies) return
    this.#copies.push(new Uint8Array(bytes))
    this.#copied += bytes.length
    this.#host.transmit(AGAIN)
  }

  receive(message: SocketMessage): void {
    if (message.length === 0 || message === RESTART) return this.#signal(message)
    if (this.#hearing === 'late') return
    if (this.#hearing === 'nothing') return this.#unannounced(message)
    if (this.#hearing === 'all') {
      this.#early += message.length
    } else if (this.#early > 0) {
      // The messages come again exactly as they were.
      this.#early -= message.length
      return
    }
    this.#host.deliver(message)
  }

  /** No more will come. */
  stop(): void {
    if (this.#doubtful) this.#assumePlain()
  }

  #signal(message: SocketMessage): void {
    if (this.#hearing === 'plain') {
      if (message === RESTART) this.#host.misled()
      return
    }
    if (this.#hearing === 'restarted') return this.#host.receipt()
    this.#takeDoubtful()
    if (typeof message !== 'string') this.#hellos++
    if (message === RESTART && this.#hellos < 2) this.#host.sendsNoReceipts()
    if (message === RESTART) this.#hearing = 'restarted'
    else if (this.#hearing === 'nothing') this.#hearing = message === AGAIN ? 'late' : 'all'
    const copies = this.#takeCopies()
    if (copies) for (const each of [RECEIPT, RECEIPT, RESTART, ...copies]) this.#host.transmit(each)
  }

  #unannounced(data: SocketMessage): void {
    if (this.#punctual || this.#doubtful) {
      this.#assumePlain()
      this.#host.deliver(data)
    } else {
      this.#doubtful = { data, timer: setTimeout(() => this.#assumePlain(), DOUBT) }
    }
  }

  #assumePlain(): void {
    this.#hearing = 'plain'
    this.#host.sendsNoReceipts()
    this.#takeCopies()
    const data = this.#takeDoubtful()
    if (data !== undefined) this.#host.deliver(data)
  }

  #takeDoubtful(): SocketMessage | undefined {
    const doubtful = this.#doubtful
    this.#doubtful = undefined
    clearTimeout(doubtful?.timer)
    return doubtful?.data
  }

  #takeCopies(): Uint8Array[] | undefined {
    const copies = this.#copies
    this.#copies = undefined
    this.#copied = 0
    return copies
  }
}
