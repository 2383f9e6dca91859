import type { NatsConnection } from '@nats-io/nats-core'
import { socketOf } from './internals.js'
import { probe } from './probe.js'

/** The slowest link that is not taken for a dead one, in bytes a millisecond. */
const SLOWEST_RATE = 4

/** A link that has just carried more is not expected to slow down by more than this factor. */
const MOST_SLOWDOWN = 16

/** Roughly what a message takes besides its payload, in bytes. */
const MESSAGE_OVERHEAD = 100

/** The most milliseconds that a backlog gets, unless the server is known to be running. */
const LONGEST_DOUBT = 60_000

/** The share of the patience that passes before a probe. The rest is for its answer. */
const PROBE_SHARE = 0.25

/**
 * Tells a silent server from a slow link, while a ping is unanswered. The ping waits behind all that
 * was sent before it, in buffers that we cannot see. So that backlog gets time to cross, for as long
 * as probes do not meet silence too.
 *
 * Times are in milliseconds. They are counted, not read from a clock: when this process stalls, NATS
 * is not silent.
 */
export class Silence {
  private readonly connection: NatsConnection
  private readonly patience: number
  /** Since the ping, or the last progress on the connection. */
  private quiet = 0
  /** Since then, or the last answer to a probe. */
  private unanswered = 0
  /** How long the bytes ahead of the ping may take. */
  private allowance = 0
  /** How many bytes those are, and how long they have had. */
  private backlog = { size: 0, time: 0 }
  private isServerAlive = false
  private cancelProbe: (() => void) | undefined
  private sentBeforePing = 0
  private socket = { read: 0, written: 0, isFull: false }

  constructor(connection: NatsConnection, patience: number) {
    this.connection = connection
    this.patience = patience
  }

  /** A ping goes out, at most `time` after the answer to the one before it. */
  begin(time: number): void {
    const { outBytes, outMsgs } = this.connection.stats()
    const sent = outBytes + outMsgs * MESSAGE_OVERHEAD
    const size = sent - this.sentBeforePing
    const provenRate = this.backlog.size / (this.backlog.time + time)
    this.allowance = size / Math.max(provenRate / MOST_SLOWDOWN, SLOWEST_RATE)
    this.backlog = { size, time }
    this.sentBeforePing = sent
    this.hasProgressed()
    this.reset()
  }

  /** Lets time pass, and gives whether the server now counts as silent. */
  elapse(time: number): boolean {
    this.backlog.time += time
    if (this.hasProgressed()) {
      this.reset()
      return false
    }
    this.quiet += time
    this.unanswered += time
    // A backlog that crosses within one step is not worth a probe.
    if (this.allowance < time) return this.quiet >= this.patience
    const allowance = this.isServerAlive ? this.allowance : Math.min(this.allowance, LONGEST_DOUBT)
    if (this.quiet >= this.patience + allowance) return true
    if (this.unanswered >= this.patience * PROBE_SHARE) this.ask()
    return this.unanswered >= this.patience
  }

  reset(): void {
    this.quiet = 0
    this.unanswered = 0
    this.isServerAlive = false
    this.cancelProbe?.()
    this.cancelProbe = undefined
  }

  private ask(): void {
    this.cancelProbe ??= probe(this.connection, (isAlive) => {
      this.cancelProbe = undefined
      this.unanswered = 0
      this.isServerAlive = isAlive
    })
  }

  /** Since the last call. */
  private hasProgressed(): boolean {
    const { connection, socket: last } = this
    const { bytesRead, bytesWritten = 0, writableLength = 0 } = socketOf(connection)
    // The client's own count moves only for whole messages.
    const read = bytesRead ?? connection.stats().inBytes
    const written = bytesWritten - writableLength
    this.socket = { read, written, isFull: writableLength > 0 }
    // Until its buffer is full, the kernel takes bytes even for a server that is dead.
    return read !== last.read || (last.isFull && written !== last.written)
  }
}
