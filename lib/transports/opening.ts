// A message that reaches a WebSocket or data channel before its listener does is lost. Waiting for
// a handshake would cost a round trip, and shut out peers that use the socket as a plain byte
// stream. So each side sends at once and keeps a copy, until it knows that the other is listening.
// The signals that it sends before then are empty messages, which a plain peer never sees.
// On a slow link a long repeat passes for silence, so a peer that can say if it needs one is asked.

import type { Clock, Timer } from '../clock.js'
import { copyOf } from '../values/own-bytes.js'
import type { Receipts } from './receipts.js'

export type SocketMessage = Uint8Array | string

/** Sent first. Whoever hears it has missed nothing. An older peer sends one, and we send two. */
const HELLO = new Uint8Array(0)
/** The same message after the restart. Two before the restart promise them. */
export const RECEIPT: Uint8Array = HELLO
/** Follows each message that will be sent again, so that a late listener knows to skip it. */
const AGAIN = ''
/** Sent once the peer is known to listen: the data starts over. */
const RESTART = 'submux:restart'
/** The reports, of whether the peer's start was heard. An older peer would take them for data. */
const HEARD = 'submux:heard'
const MISSED = 'submux:missed'
/** In place of the restart, after `HEARD`: nothing is repeated. */
const CONTINUE = 'submux:continue'
const WORDS = new Set<SocketMessage>([RESTART, HEARD, MISSED, CONTINUE])

/** How long a first message waits for the `AGAIN` or `HELLO` that would be right behind it. */
const DOUBT = 100
/** How long a peer then gets to answer a reminder. */
const PATIENCE = 2000
/** This much is repeated without waiting for a report, which costs a late listener a round trip. */
const SHORT_REPEAT = 4 * 1024

export interface OpeningHost {
  post(message: SocketMessage): void
  accept(data: SocketMessage): void
  /** It took a late start for a plain peer, and has delivered data from the middle. */
  misled(): void
  /** Nothing is unconfirmed any more, though no message has come. */
  retry(): void
}

/** The first moments of a connection, both ways. */
export class Opening {
  /** We were listening before the socket opened. */
  punctual = false
  readonly #host: OpeningHost
  readonly #receipts: Receipts
  readonly #clock: Clock
  /** What has been sent, until it has been repeated or is known to have been heard. */
  #copies: Uint8Array[] | undefined = []
  #copied = 0
  #hearing: 'nothing' | 'all' | 'late' | 'restarted' | 'plain' = 'nothing'
  #hellos = 0
  #reported = false
  /** Runs from the peer's first `HELLO` to its next message, which shows whether it will report. */
  #secondHello: Timer | undefined
  /** Bytes passed on before the restart, which are then to be skipped. */
  #early = 0
  /** Data with no signal before it: a plain peer's first, or the first that we were in time for. */
  #doubtful: { data: SocketMessage; timer: Timer } | undefined

  constructor(host: OpeningHost, receipts: Receipts, clock: Clock) {
    this.#receipts = receipts
    this.#host = host
    this.#clock = clock
  }

  /** How many of the bytes that were sent may not have been heard. */
  get unconfirmed(): number {
    return this.#copied
  }

  /** Nothing more will be repeated, so the peer will know a receipt for one. */
  get settled(): boolean {
    return this.#copies === undefined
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
    this.#host.post(HELLO)
    this.#host.post(HELLO)
  }

  send(bytes: Uint8Array): void {
    this.#host.post(bytes)
    if (!this.#copies) return
    this.#copies.push(copyOf(bytes))
    this.#copied += bytes.length
    this.#host.post(AGAIN)
  }

  receive(message: SocketMessage): void {
    if (message.length === 0 || isWord(message)) return this.#signal(message)
    if (this.#hearing === 'late') return
    if (this.#hearing === 'nothing') return this.#unannounced(message)
    if (this.#hearing === 'all') {
      if (!this.#reported) this.restart()
      this.#early += message.length
    } else if (this.#early > 0) {
      // The messages come again exactly as they were.
      this.#early -= message.length
      return
    }
    this.#host.accept(message)
  }

  /** Repeats what has been sent, with no more waiting for a report, if the peer is listening. */
  restart(): void {
    const copies = this.peerSignals && this.#takeCopies()
    if (copies) for (const each of [RECEIPT, RECEIPT, RESTART, ...copies]) this.#host.post(each)
  }

  /** No more will come. */
  stop(): void {
    this.#secondHello?.stop()
    if (this.#doubtful) this.#assumePlain()
  }

  #signal(message: SocketMessage): void {
    if (this.#hearing === 'plain') {
      if (isWord(message)) this.#host.misled()
      return
    }
    if (this.#hearing === 'nothing') {
      this.#takeDoubtful()
      this.#hearing = typeof message === 'string' ? 'late' : 'all'
    }
    if (message === HEARD || message === MISSED) return this.#takeReport(message === HEARD)
    if (this.#hearing === 'restarted') return this.#receipts.heard()
    if (typeof message !== 'string') return this.#takeHello()
    if (message === CONTINUE) {
      if (this.#hearing === 'late') return this.#host.misled()
      this.#early = 0
    }
    if (message === RESTART && this.#hellos < 2) this.#receipts.expectNone()
    if (message !== AGAIN) this.#hearing = 'restarted'
    if (!this.#reported) this.restart()
  }

  #takeHello(): void {
    if (++this.#hellos === 2) this.#report()
    if (this.#hellos > 1) return
    if (this.#copied <= SHORT_REPEAT) this.restart()
    else this.#secondHello = this.#clock.after(DOUBT, () => this.#remind()).keepAlive()
  }

  /** An older peer that began to listen late has heard no signal yet, and answers any with a restart. */
  #remind(): void {
    this.#secondHello = this.#clock.after(PATIENCE, () => this.#assumeOlder()).keepAlive()
    this.#host.post(AGAIN)
  }

  #assumeOlder(): void {
    this.restart()
    this.#host.retry()
  }

  /** Only for a peer that is known to understand it. That peer then reports too. */
  #report(): void {
    if (this.#reported) return
    this.#reported = true
    this.#secondHello?.stop()
    this.#host.post(this.#hearing === 'all' ? HEARD : MISSED)
  }

  #takeReport(heard: boolean): void {
    this.#report()
    if (!heard) this.restart()
    else if (this.#takeCopies()) this.#host.post(CONTINUE)
  }

  #unannounced(data: SocketMessage): void {
    if (this.punctual || this.#doubtful) {
      this.#assumePlain()
      this.#host.accept(data)
    } else {
      this.#doubtful = {
        data,
        timer: this.#clock.after(DOUBT, () => this.#assumePlain()).keepAlive(),
      }
    }
  }

  #assumePlain(): void {
    this.#hearing = 'plain'
    this.#receipts.expectNone()
    this.#takeCopies()
    const data = this.#takeDoubtful()
    if (data !== undefined) this.#host.accept(data)
  }

  #takeDoubtful(): SocketMessage | undefined {
    const doubtful = this.#doubtful
    this.#doubtful = undefined
    doubtful?.timer.stop()
    return doubtful?.data
  }

  #takeCopies(): Uint8Array[] | undefined {
    const copies = this.#copies
    this.#secondHello?.stop()
    this.#copies = undefined
    this.#copied = 0
    return copies
  }
}

function isWord(message: SocketMessage): boolean {
  return typeof message === 'string' && WORDS.has(message)
}
