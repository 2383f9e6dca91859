import { LONGEST_DELAY, type Clock, type Timer } from '../clock.js'
import { MUX_ROUTE } from '../wire/packet.js'
import type { Scheduler } from './sending/scheduler.js'
import { Table } from './table.js'

/** Silence is counted in beats, so a blocked event loop, which costs one, is no dead link. */
const BEATS_PER_TIMEOUT = 4

/** A receipt is sent once this many bytes have come, and at most once in this many milliseconds. */
const RECEIPT_SIZE = 2048
const RECEIPT_INTERVAL = 200

interface Ping {
  readonly sentAt: number
  readonly resolve: (milliseconds: number) => void
  readonly reject: (error: Error) => void
}

/** Pings, and notices silence. */
export class Heartbeat {
  private readonly scheduler: Scheduler
  private readonly clock: Clock
  private readonly pings = new Table<number, Ping>()
  private lastNonce = 0
  private silentBeats = 0
  /** The peer has sent a probe, so it has a timeout. */
  private peerWatches = false
  private unanswered = 0
  private lastReceipt: number
  private timer: Timer | undefined

  constructor(scheduler: Scheduler, clock: Clock) {
    this.scheduler = scheduler
    this.clock = clock
    this.lastReceipt = clock.now()
  }

  /** Calls `onSilence` after `timeout` ms without `heard`. Returns false for 0, which is never. */
  watch(timeout: number, onSilence: () => void): boolean {
    this.stop()
    if (timeout === 0 || timeout > LONGEST_DELAY) return false
    this.silentBeats = 0
    const beat = (): void => {
      if (this.silentBeats++ >= BEATS_PER_TIMEOUT) onSilence()
      else if (this.silentBeats > 1) this.probe()
    }
    this.timer = this.clock.every(timeout / BEATS_PER_TIMEOUT, beat)
    return true
  }

  /** Has the peer `acknowledge` our data. */
  askForReceipts(): void {
    this.scheduler.beforeData(() => this.probe())
  }

  stop(): void {
    this.timer?.stop()
    this.scheduler.beforeData(undefined)
  }

  heard(): void {
    this.silentBeats = 0
  }

  /**
   * On a slow link the peer's probes wait behind its data, so the data itself is answered. Only if it
   * watches: a peer that has just exited would reset the connection, and lose what is under way.
   */
  acknowledge(size: number): void {
    if (!this.peerWatches) return
    this.unanswered += size
    if (this.unanswered < RECEIPT_SIZE) return
    const now = this.clock.now()
    if (now - this.lastReceipt < RECEIPT_INTERVAL) return
    this.unanswered = 0
    this.lastReceipt = now
    this.scheduler.control(MUX_ROUTE, { type: 'pong', nonce: 0 })
  }

  /** A ping whose answer nobody waits for. */
  probe(nonce = 0): void {
    this.scheduler.control(MUX_ROUTE, { type: 'ping', nonce })
  }

  ping(resolve: Ping['resolve'], reject: Ping['reject']): void {
    this.pings.set(++this.lastNonce, { sentAt: this.clock.now(), resolve, reject })
    this.probe(this.lastNonce)
  }

  receive(type: 'ping' | 'pong', nonce: number): void {
    this.peerWatches ||= type === 'ping' && nonce === 0
    if (type === 'ping') return this.scheduler.control(MUX_ROUTE, { type: 'pong', nonce })
    const ping = this.pings.get(nonce)
    this.pings.delete(nonce)
    ping?.resolve(this.clock.now() - ping.sentAt)
  }

  rejectPings(error: Error): void {
    for (const nonce of this.pings.keys()) this.pings.get(nonce)?.reject(error)
    this.pings.clear()
  }
}
