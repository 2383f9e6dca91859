import { protocolError } from '../errors.js'
import { LONGEST_PAYLOAD, type Frame, type Position } from './frames.js'
import { ReplayBuffer } from './replay-buffer.js'
import type { Tuner } from './tuner.js'

/** However small, a piece costs an object. */
const MOST_PIECES = 4096

/** What a data frame may carry until the link has shown that it is fast. */
const SHORT_PAYLOAD = 4096

/**
 * The protocol after the handshake, the same at both ends: frames in, frames out, no I/O and no
 * clock. A session outlasts its connections.
 *
 * A slow reader holds the peer back with `limit`, never by leaving the connection unread, so
 * acknowledgements and pings always get through.
 */
export class Session {
  peerEnded = false
  /** Bounds both what waits for an acknowledgement and what waits for the reader. */
  #tuner: Tuner
  /** A rise of the limit by this much is announced at once. */
  readonly #limitStep: number
  readonly #output = new ReplayBuffer()
  #end: 'open' | 'wanted' | 'sent' | 'acknowledged' = 'open'
  #peerLimit = 0
  /** How much had been sent at the last ping that was meant to free the buffer. */
  #askedAt = 0
  #pingDue = false
  /**
   * A frame that trickles in is not passed on until it is whole, and the mux above hears silence.
   * So a frame carries no more than the peer has lately acknowledged at once.
   */
  #payload = SHORT_PAYLOAD

  #received = 0
  #limit: number
  #announced: Position
  #ackDue = false

  constructor(tuner: Tuner) {
    this.#tuner = tuner
    this.#limit = tuner.input.bytes
    this.#limitStep = this.#limit / 4
    this.#announced = { received: 0, limit: this.#limit }
  }

  get allSent(): boolean {
    return this.#output.sent === this.#output.written
  }

  get owesAck(): boolean {
    return this.#received > this.#announced.received
  }

  /** Nothing is left to deliver, and the peer is not known to be waiting for our end. */
  get idle(): boolean {
    return this.#allAcknowledged && !this.peerEnded
  }

  /** Every byte has arrived, both ways. At most the news of that can still be lost. */
  get complete(): boolean {
    return this.peerEnded && this.#end !== 'open' && this.#allAcknowledged
  }

  /** Both ends have arrived too. */
  get finished(): boolean {
    return this.peerEnded && this.#end === 'acknowledged'
  }

  get #allAcknowledged(): boolean {
    return this.#output.acknowledged === this.#output.written
  }

  write(chunk: Uint8Array): void {
    this.#output.add(chunk)
  }

  end(): void {
    this.#end = 'wanted'
  }

  /** The reader has taken all that has arrived. */
  caughtUp(): void {
    this.#tuner.read(this.#received)
    this.#limit = Math.max(this.#limit, this.#received + this.#tuner.input.bytes)
  }

  ping(): void {
    this.#pingDue = true
  }

  acknowledge(): void {
    this.#ackDue = true
  }

  /** Our position, for a frame that is about to go. */
  announce(): Position {
    this.#ackDue = false
    return (this.#announced = { received: this.#received, limit: this.#limit })
  }

  /** Carries on from where the peer, in the handshake of a new connection, says that it is. */
  resume(peer: Position, tuner: Tuner): void {
    this.#tuner = tuner
    this.#acknowledged(peer)
    this.#output.rewind()
    this.#askedAt = 0
    this.#payload = SHORT_PAYLOAD
    if (this.#end === 'sent') this.#end = 'wanted'
  }

  /** Throws if the frame breaks the protocol. */
  receive(frame: Frame): void {
    this.#tuner.heard()
    switch (frame.type) {
      case 'ack':
        return this.#acknowledged(frame)
      case 'ping':
        return this.acknowledge()
      case 'data':
        this.#count(frame.bytes.length)
        if (this.#received > this.#limit) throw protocolError('more data than was allowed')
        return
      case 'end':
        this.#count(1)
        this.peerEnded = true
        return this.acknowledge()
      default:
        throw protocolError(`a resume frame, ${frame.type}, after the handshake`)
    }
  }

  /** The frames to send now. */
  take(): Frame[] {
    const frames = this.#takeData()
    // Waiting for the data's acknowledgement leaves nothing in doubt if the end's is lost.
    if (this.#end === 'wanted' && this.#allAcknowledged) {
      this.#end = 'sent'
      frames.push({ type: 'end' })
    }
    if (this.#takePing()) frames.push({ type: 'ping' })
    const urgent = this.#ackDue || this.#limit - this.#announced.limit >= this.#limitStep
    const ridesAlong = frames.length > 0 && this.owesAck
    if (urgent || ridesAlong) frames.unshift({ type: 'ack', ...this.announce() })
    return frames
  }

  release(): void {
    this.#output.release()
  }

  #takeData(): Frame[] {
    const output = this.#output
    if (this.allSent || output.piecesInFlight >= MOST_PIECES) return []
    const stop = Math.min(this.#peerLimit, output.acknowledged + this.#tuner.output.bytes)
    if (output.sent < stop) this.#tuner.sending(output.sent)
    return output.take(stop, this.#payload).map((bytes) => ({ type: 'data', bytes }))
  }

  /** The peer acknowledges lazily, so it is asked before that would hold us up. */
  #takePing(): boolean {
    const { sent, acknowledged, piecesInFlight } = this.#output
    const capacity = this.#tuner.output.bytes
    const halfFull = sent - acknowledged >= capacity / 2 || piecesInFlight >= MOST_PIECES / 2
    const needsAck = sent > acknowledged && (halfFull || this.#end === 'wanted')
    const due = this.#pingDue || (needsAck && acknowledged >= this.#askedAt)
    if (due) this.#askedAt = sent
    this.#pingDue = false
    return due
  }

  #count(length: number): void {
    if (this.peerEnded) throw protocolError('data after the end')
    this.#received += length
  }

  #acknowledged({ received, limit }: Position): void {
    const output = this.#output
    const most = output.sent + Number(this.#end === 'sent' || this.#end === 'acknowledged')
    const least = output.acknowledged + Number(this.#end === 'acknowledged')
    if (received > most) {
      throw protocolError(`an acknowledgement of ${received} bytes, when ${most} were sent`)
    }
    if (received < least) {
      throw protocolError(`an acknowledgement of ${received} bytes, after one of ${least}`)
    }
    if (received > output.sent) this.#end = 'acknowledged'
    const step = received - output.acknowledged
    if (step > 0) this.#payload = Math.min(Math.max(step, SHORT_PAYLOAD), LONGEST_PAYLOAD)
    output.acknowledge(Math.min(received, output.sent))
    this.#tuner.acknowledged(output.acknowledged)
    this.#peerLimit = Math.max(this.#peerLimit, limit)
  }
}
