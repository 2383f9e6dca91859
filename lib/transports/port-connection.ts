import type { Clock } from '../clock.js'
import { MuxError } from '../errors.js'
import { isBytes } from '../realm.js'
import { copyOf } from '../values/own-bytes.js'
import { MessageConnection } from './message-connection.js'

/** All that crosses a port. The `submux` key tells it from the application's own messages. */
export type PortMessage =
  | { readonly submux: 'hello'; readonly from: number; readonly to?: number }
  | { readonly submux: 'data'; readonly bytes: Uint8Array }
  | { readonly submux: 'ack'; readonly cost: number }
  | { readonly submux: 'end' | 'abort' }

/** Anything that passes messages in order. It may drop them while the peer does not listen. */
export interface Port {
  /** Must not deliver within the call. If it throws, the connection fails with that error. */
  post(message: PortMessage): void
  /** Called once. Returns a function that stops listening, which is called once too. */
  listen(listener: PortListener): () => void
  /** For a port that queues: calls back once all that was posted has left this process. */
  flush?(callback: () => void): void
}

export interface PortListener {
  /** Takes any message, and ignores those that are not ours. */
  message(this: void, message: unknown): void
  /** The peer has gone. If `clean`, the connection ends; if not, it is cut. */
  gone(this: void, clean: boolean): void
}

const LARGEST_MESSAGE = 256 * 1024
/** A sender waits while this much is unacknowledged. */
export const WINDOW = 1024 * 1024
/** Acknowledging in bulk keeps a round trip at one message each way. */
const ACK_AFTER = WINDOW / 4
/** Added to each message's length, so that the window bounds their number too. */
const OVERHEAD = 256

export function isPortMessage(message: unknown): message is PortMessage {
  return typeof (message as Partial<PortMessage> | null | undefined)?.submux === 'string'
}

/** What a message counts for against the window. */
export function costOf(message: PortMessage): number {
  return OVERHEAD + (message.submux === 'data' ? message.bytes.length : 0)
}

/** A connection over a port. The port stays open when the connection is done. */
export class PortConnection extends MessageConnection {
  readonly #port: Port
  /** Tells this connection's greeting from that of an earlier one on the same port. */
  readonly #id = Math.floor(Math.random() * Number.MAX_SAFE_INTEGER)
  #peer: number | undefined
  #state: 'greeting' | 'open' | 'done' = 'greeting'
  #stopListening: (() => void) | undefined
  #endSent = false
  #paused = false
  /** The cost of what we sent, and of what we received, that is not yet acknowledged. */
  #inFlight = 0
  #owed = 0

  constructor(port: Port, clock: Clock) {
    super(clock)
    this.#port = port
  }

  override pause(): void {
    this.#paused = true
  }

  override resume(): void {
    this.#paused = false
    this.#acknowledge()
  }

  protected override start(): void {
    const stop = this.#port.listen({
      message: (message) => {
        if (isPortMessage(message) && this.#state !== 'done') this.#receive(message)
      },
      gone: (clean) => this.#finish(clean),
    })
    if (this.#state === 'done') stop()
    else this.#stopListening = stop
    this.#post({ submux: 'hello', from: this.#id })
  }

  protected override transmitEnd(onSent: () => void): boolean {
    if (this.#state === 'greeting') return false
    this.#endSent = true
    this.#post({ submux: 'end' })
    if (this.#port.flush) this.#port.flush(onSent)
    else onSent()
    if (!this.inputOpen) this.#finish(true)
    return true
  }

  protected override abort(): void {
    this.#post({ submux: 'abort' })
    this.#finish(false)
  }

  protected override portion(available: number): number {
    return Math.min(available, LARGEST_MESSAGE)
  }

  protected override outlook(): 'room' | 'wait' | 'gone' {
    if (this.#state === 'done') return 'gone'
    return this.#state === 'open' && this.#inFlight < WINDOW ? 'room' : 'wait'
  }

  protected override transmit(bytes: Uint8Array): void {
    this.#inFlight += bytes.length + OVERHEAD
    // Posting a view sends all of its buffer, which may be a pool with others' bytes in it.
    this.#post({ submux: 'data', bytes: copyOf(bytes) })
  }

  #receive(message: PortMessage): void {
    if (message.submux === 'hello') return this.#greeted(message.from, message.to)
    if (message.submux === 'abort' && this.#peer !== undefined) return this.#finish(false)
    // Anything else that comes before the greeting was meant for an earlier connection.
    if (this.#state !== 'open') return
    if (message.submux === 'data') {
      this.#take(message.bytes)
    } else if (message.submux === 'ack') {
      if (!Number.isInteger(message.cost)) return this.#reject('an acknowledgement with no cost')
      if (message.cost > this.#inFlight) return this.#reject('an acknowledgement of unsent data')
      this.#inFlight -= message.cost
      this.retry()
    } else if (message.submux === 'end') {
      if (this.#endSent) this.#finish(true)
      else this.endInput()
    }
  }

  /** Only a hello that names us proves that the peer is listening now. */
  #greeted(from: number, to: number | undefined): void {
    if (this.#state === 'open') {
      // Another connection has taken the peer's place.
      if (from !== this.#peer) this.#finish(false)
      return
    }
    if (to !== undefined && to !== this.#id) return
    if (from !== this.#peer) this.#post({ submux: 'hello', from: this.#id, to: from })
    this.#peer = from
    if (to === undefined || this.#state === 'done') return
    this.#state = 'open'
    this.retry()
  }

  #take(bytes: Uint8Array): void {
    if (!isBytes(bytes)) return this.#reject('data that is not bytes')
    if (!this.inputOpen) return this.#reject('data after its end')
    if (this.#owed >= WINDOW) return this.#reject('more than its window')
    this.#owed += bytes.length + OVERHEAD
    this.deliver(bytes)
    if (!this.#paused) this.#acknowledge()
  }

  #acknowledge(): void {
    const cost = this.#owed
    if (cost < ACK_AFTER) return
    this.#owed = 0
    this.#post({ submux: 'ack', cost })
  }

  #post(message: PortMessage): void {
    if (this.#state === 'done') return
    try {
      this.#port.post(message)
    } catch (error) {
      this.fail(error as Error)
    }
  }

  #reject(what: string): void {
    this.fail(new MuxError('MUX_PROTOCOL', `the peer on the port sent ${what}`))
  }

  /** Nothing more will cross, either way. */
  #finish(clean: boolean): void {
    if (this.#state === 'done') return
    this.#state = 'done'
    this.#stopListening?.()
    this.closed(clean)
  }
}
