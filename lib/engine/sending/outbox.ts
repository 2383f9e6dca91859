import { isBytes } from '../../realm.js'
import { compact, copyOf, pooledCopyOf } from '../../values/own-bytes.js'
import { FRAGMENT_SIZE, PACKET_COST } from '../../wire/packet.js'
import type { Lane, Route, Sealed } from '../../wire/packet.js'
import type { Encoder, Queue } from '../../wire/wire.js'
import type { Account } from '../account.js'
import type { Lifecycle } from '../lifecycle.js'
import { List } from '../list.js'
import type { Settings } from '../settings.js'
import type { Entry } from './entry.js'
import { BULK_WRITE, HIGH_WATER, highWaterFor, isFull } from './high-water.js'
import type { Loads } from './loads.js'
import type { Scheduler, Sender } from './scheduler.js'

/** A run of messages is closed at this weight, so that credit is spent in small steps. */
const RUN_WEIGHT = 16 * 1024

export interface OutboxNeeds {
  readonly settings: Pick<Settings, 'maxBuffered' | 'maxRequests' | 'wire'>
  readonly encoder: Encoder
  readonly scheduler: Scheduler
  readonly account: Account
  readonly loads: Loads
  readonly workload: { answerQueued(size: number): void; answerGone(size: number): void }
}

export interface OutboxOwner extends Route {
  readonly life: Lifecycle
  /** Whether the end must wait, because a handler may yet answer. */
  readonly answering: boolean
  /** The last packet has been written. */
  flushed(): void
  /** Some packets have gone out. */
  outboxMoved(): void
  /** A message that is queued can never be sent. */
  evict(error: Error): void
}

/** The sending half of a substream: its queues and its credit. This is the hot path going out. */
export class Outbox implements Sender, Queue {
  previous: Sender | undefined = undefined
  next: Sender | undefined = undefined
  inLine = false
  size = 0
  /** The part of `size` that is in the answers' lane. */
  answerSize = 0
  /** How many entries it has ever been given. */
  count = 0
  requestsInFlight = 0
  /** The last entry, while more messages may join it. */
  run: Entry | undefined = undefined
  private readonly mux: OutboxNeeds
  private readonly owner: OutboxOwner
  private readonly ordered = new List<Entry>()
  private readonly answers = new List<Entry>()
  private highWater = HIGH_WATER
  /** How many writes are too large to copy at once. Their callbacks wait until they have gone. */
  private borrowed = 0
  private credit: number
  /** The most that it has ever had, which shows the size of the peer's window. */
  private mostCredit = 0
  /** A sender has been told to wait. */
  private owesDrain = false

  constructor(mux: OutboxNeeds, owner: OutboxOwner, credit: number) {
    this.mux = mux
    this.owner = owner
    this.credit = credit
  }

  get full(): boolean {
    return this.borrowed > 0 || isFull(this.size, this.highWater, this.mux.account.writers)
  }

  /** Only more credit can move its messages. */
  get starved(): boolean {
    return this.credit <= 0 && this.ordered.first !== undefined
  }

  get ready(): boolean {
    return !this.owner.life.isHeld && (this.nextQueue() !== undefined || this.mayClose())
  }

  /** Whether it is `full`. If it is, `takeDrain` will say when that is over. */
  mustWait(): boolean {
    const { full } = this
    if (full) this.owesDrain = true
    return full
  }

  /** True once, when a sender that was told to wait may go on. */
  takeDrain(): boolean {
    if (!this.owesDrain || this.full) return false
    this.owesDrain = false
    return true
  }

  add(entry: Entry): void {
    const { account, scheduler, settings } = this.mux
    this.highWater = highWaterFor(entry, this.mostCredit, settings.maxBuffered)
    // A writer that heeds backpressure may write any amount at once: it is held where it was.
    if (entry.kind === 'bytes' && !this.full) entry.weight = Math.min(entry.weight, this.highWater)
    this.secure(entry)
    this.run = entry.takesMore && entry.kind === 'messages' && !entry.isRequest ? entry : undefined
    if (entry.loading)
      this.mux.loads.after(entry, entry.loading, (error) => this.loaded(entry, error))
    entry.order = this.count++
    this.queueOf(entry).push(entry)
    if (this.size === 0) account.writers++
    this.size += entry.weight
    account.outgoing.used += entry.weight
    if (entry.kind === 'answers') {
      this.answerSize += entry.weight
      this.mux.workload.answerQueued(entry.weight)
    }
    scheduler.wake(this)
    account.enforceOutgoing()
  }

  /** Counts a message if the encoder has added it to the run. Otherwise it needs an entry. */
  extendRun({ body, size }: Sealed): boolean {
    const { run } = this
    if (!run || run.body !== body) return false
    const { account } = this.mux
    run.count++
    run.size += size
    run.weight += size + PACKET_COST
    if (run.weight >= RUN_WEIGHT) this.run = undefined
    this.size += size + PACKET_COST
    account.outgoing.used += size + PACKET_COST
    account.enforceOutgoing()
    return true
  }

  /** Takes back an entry that has not begun to go out. */
  withdraw(entry: Entry): boolean {
    if (entry.sent > 0 || this.owner.life.isFlushed) return false
    this.remove(entry)
    entry.discard()
    this.wake()
    this.mux.scheduler.shrank(this)
    return true
  }

  /** The writers are about to be called back, although what they wrote has yet to go out. */
  copyBorrowed(): void {
    for (let entry = this.ordered.first; entry && this.borrowed > 0; entry = entry.next) {
      if (!entry.borrowed) continue
      entry.body = copyOf(entry.body as Uint8Array)
      entry.borrowed = false
      this.borrowed--
    }
  }

  grant(credit: number): void {
    this.credit += credit
    this.mostCredit = Math.max(this.mostCredit, this.credit)
    this.wake()
  }

  requestSettled(): void {
    this.requestsInFlight--
    this.wake()
  }

  wake(): void {
    this.mux.scheduler.wake(this)
  }

  /** Drops what is queued. */
  discard(): void {
    this.mux.scheduler.leave(this)
    this.drop(this.ordered)
    this.drop(this.answers)
  }

  takeTurn(): void {
    let spent = 0
    for (let queue = this.nextQueue(); queue && spent < FRAGMENT_SIZE; queue = this.nextQueue()) {
      const entry = queue.first as Entry
      const cost = isBytes(entry.body) ? this.sendSlice(entry) : this.sendBatch(entry)
      if (queue === this.ordered) this.credit -= cost
      spent += cost
    }
    if (!this.mayClose()) return
    if (this.owner.life.isEnding) this.mux.encoder.write(this.owner, { type: 'end' })
    this.owner.flushed()
  }

  afterTurn(): void {
    this.failIfStuck()
    this.owner.outboxMoved()
  }

  /** Sees to it that a queued body cannot change, and keeps about its own size alive while it waits. */
  private secure(entry: Entry): void {
    const { encoder, scheduler } = this.mux
    if (entry.borrowed && entry.size <= this.highWater) {
      const bytes = entry.body as Uint8Array
      entry.body = scheduler.outlet.copy?.(bytes) ?? pooledCopyOf(bytes)
      entry.borrowed = false
    }
    if (entry.borrowed) this.borrowed++
    const lacksCredit = entry.kind !== 'answers' && this.size >= this.credit
    if (!lacksCredit && !scheduler.stalled) return
    if (entry.kind !== 'bytes') encoder.isolate?.(entry.body)
    else if (entry.size < BULK_WRITE) entry.body = compact(entry.body as Uint8Array)
  }

  private loaded(entry: Entry, error: Error | undefined): void {
    // It has been dropped or withdrawn.
    if (entry.body === undefined) return
    if (error) entry.failure = error
    else entry.loading = undefined
    this.failIfStuck()
    this.wake()
  }

  /** Not before the messages ahead of an unreadable Blob have gone. */
  private failIfStuck(): void {
    const failure = (this.nextEntry() ?? this.ordered.first)?.failure
    if (failure) this.owner.evict(failure)
  }

  /** Answers keep their place in line while it moves, and overtake when it cannot. */
  private nextEntry(): Entry | undefined {
    const entry = this.ordered.first
    const answer = this.answers.first
    const movable = entry !== undefined && this.credit > 0 && this.mayStart(entry)
    return movable && !(answer && answer.order < entry.order) ? entry : answer
  }

  /** Nothing overtakes a Blob that is being read, since that wait does not depend on the peer. */
  private nextQueue(): List<Entry> | undefined {
    const next = this.nextEntry()
    return next && !next.loading ? this.queueOf(next) : undefined
  }

  private mayStart(entry: Entry): boolean {
    if (!entry.isRequest || entry.sent > 0 || entry.kind === 'answers') return true
    return this.requestsInFlight < this.mux.settings.maxRequests
  }

  private mayClose(): boolean {
    if (this.ordered.first || this.answers.first) return false
    const { life } = this.owner
    return life.flow === 'failing' || (life.isEnding && !this.owner.answering)
  }

  /** Sends `first` and the small messages that follow it as one packet. Returns the cost. */
  private sendBatch(first: Entry): number {
    const lane = first.kind as Lane
    const room = lane === 'messages' ? Math.min(this.credit, FRAGMENT_SIZE) : FRAGMENT_SIZE
    const rival = lane === 'messages' ? this.answers.first : this.ordered.first
    const stop = rival && rival.order > first.order ? rival.order : Infinity
    const messages: Entry[] = []
    let size = 0
    let count = 0
    let entry: Entry | undefined = first
    do {
      const next: Entry | undefined = entry.next
      messages.push(entry)
      size += entry.weight
      count += entry.count
      this.advance(entry, entry.size)
      entry = next
    } while (
      entry?.kind === lane &&
      entry.order < stop &&
      size + entry.weight <= room &&
      !isBytes(entry.body) &&
      !entry.loading &&
      this.mayStart(entry)
    )
    const written = this.mux.encoder.write(this.owner, { type: lane, messages })
    for (const sent of messages) sent.release()
    return written + count * PACKET_COST
  }

  /** Sends the next stretch of a write or of a large message. Returns the cost. */
  private sendSlice(entry: Entry): number {
    const { encoder, scheduler, settings } = this.mux
    const { kind, size, sent } = entry
    const body = entry.body as Uint8Array
    const whole = size <= FRAGMENT_SIZE || !settings.wire.fragments
    const slice = whole ? body : body.subarray(sent, sent + FRAGMENT_SIZE)
    const bytes = entry.borrowed ? (scheduler.outlet.copy?.(slice) ?? copyOf(slice)) : slice
    if (kind === 'bytes' && (whole || !this.owner.objectMode)) {
      encoder.write(this.owner, { type: 'bytes', bytes })
    } else {
      encoder.write(this.owner, { type: 'fragment', of: kind, total: sent ? 0 : size, bytes })
    }
    this.advance(entry, bytes.length)
    if (entry.sent === size) entry.release()
    return bytes.length + PACKET_COST
  }

  private advance(entry: Entry, length: number): void {
    if (entry.isRequest && entry.sent === 0) this.requestsInFlight++
    entry.sent += length
    if (entry.sent < entry.size) return
    this.remove(entry)
    entry.departure?.deliver()
    // The failure is the last packet, and rejects the peer's requests by itself.
    if (this.owner.life.flow === 'failing' && !this.ordered.first) this.drop(this.answers)
  }

  private drop(queue: List<Entry>): void {
    for (let entry = queue.first; entry; entry = queue.first) {
      this.remove(entry)
      entry.discard()
    }
  }

  private remove(entry: Entry): void {
    if (entry === this.run) this.run = undefined
    this.queueOf(entry).remove(entry)
    this.size -= entry.weight
    if (this.size === 0) this.mux.account.writers--
    this.mux.account.outgoing.used -= entry.weight
    if (entry.borrowed) this.borrowed--
    if (entry.loading) this.mux.loads.forget(entry)
    if (entry.kind !== 'answers') return
    this.answerSize -= entry.weight
    this.mux.workload.answerGone(entry.weight)
  }

  private queueOf(entry: Entry): List<Entry> {
    return entry.kind === 'answers' ? this.answers : this.ordered
  }
}
