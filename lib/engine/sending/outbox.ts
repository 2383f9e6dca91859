import { Buffer } from '#platform'
import { isBytes } from '../../realm.js'
import { compact, copyOf } from '../../values/own-bytes.js'
import { FRAGMENT_SIZE, INITIAL_CREDIT, PACKET_COST } from '../../wire/packet.js'
import type { Lane, Route, Sealed } from '../../wire/packet.js'
import type { Queue } from '../../wire/wire.js'
import type { Context } from '../context.js'
import type { Entry } from './entry.js'
import { BULK_WRITE, HIGH_WATER, highWaterFor, isFull } from './high-water.js'
import { List } from '../list.js'
import type { Sender } from './scheduler.js'

/** A run of messages is closed at this weight, so that credit is spent in small steps. */
const RUN_WEIGHT = 16 * 1024

export interface OutboxOwner extends Route {
  /** Whether the end must wait, because a handler may yet answer. */
  readonly answering: boolean
  /** The last packet has been written. */
  outboxClosed(): void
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
  /** `ending` and `failing` still send what is queued. */
  state: 'open' | 'ending' | 'failing' | 'closed' = 'open'
  /** Its open may not go out yet. */
  held = false
  size = 0
  /** The part of `size` that is in the answers' lane. */
  answerSize = 0
  /** How many entries it has ever been given. */
  count = 0
  requestsInFlight = 0
  /** The last entry, while more messages may join it. */
  run: Entry | undefined = undefined
  private readonly context: Context
  private readonly owner: OutboxOwner
  private readonly ordered = new List<Entry>()
  private readonly answers = new List<Entry>()
  private highWater = HIGH_WATER
  /** How many writes are too large to copy at once. Their callbacks wait until they have gone. */
  private borrowed = 0
  private credit: number
  /** The most that it has ever had, which shows the size of the peer's window. */
  private mostCredit = 0

  constructor(context: Context, owner: OutboxOwner) {
    this.context = context
    this.owner = owner
    this.credit = context.settings.linked ? INITIAL_CREDIT : Infinity
  }

  get full(): boolean {
    return this.borrowed > 0 || isFull(this.size, this.highWater, this.context.outgoing.holders)
  }

  /** Only more credit can move its messages. */
  get starved(): boolean {
    return this.credit <= 0 && this.ordered.first !== undefined
  }

  get ready(): boolean {
    return !this.held && (this.nextQueue() !== undefined || this.mayClose())
  }

  add(entry: Entry): void {
    const { outgoing, scheduler, settings } = this.context
    this.highWater = highWaterFor(entry, this.mostCredit, settings.maxBuffered)
    // A writer that heeds backpressure may write any amount at once: it is held where it was.
    if (entry.kind === 'bytes' && !this.full) entry.weight = Math.min(entry.weight, this.highWater)
    this.secure(entry)
    this.run = entry.takesMore && entry.kind === 'messages' && !entry.isRequest ? entry : undefined
    if (entry.loading)
      this.context.loads.after(entry, entry.loading, (error) => this.loaded(entry, error))
    entry.order = this.count++
    this.queueOf(entry).push(entry)
    if (this.size === 0) outgoing.holders++
    this.size += entry.weight
    outgoing.used += entry.weight
    if (entry.kind === 'answers') {
      this.answerSize += entry.weight
      this.context.workload.answerQueued(entry.weight)
    }
    scheduler.wake(this)
    outgoing.enforce()
  }

  /** Counts a message if the encoder has added it to the run. Otherwise it needs an entry. */
  extendRun({ body, size }: Sealed): boolean {
    const { run } = this
    if (!run || run.body !== body) return false
    const { outgoing } = this.context
    run.count++
    run.size += size
    run.weight += size + PACKET_COST
    if (run.weight >= RUN_WEIGHT) this.run = undefined
    this.size += size + PACKET_COST
    outgoing.used += size + PACKET_COST
    outgoing.enforce()
    return true
  }

  /** Takes back an entry that has not begun to go out. */
  withdraw(entry: Entry): boolean {
    if (entry.sent > 0 || this.state === 'closed') return false
    this.remove(entry)
    entry.discard()
    this.wake()
    this.context.scheduler.shrank(this)
    return true
  }

  /** The writers are about to be called back, although what they wrote has yet to go out. */
  copyBorrowed(): void {
    for (let entry = this.ordered.first; entry && this.borrowed > 0; entry = entry.next) {
      if (!entry.borrowed) continue
      entry.body = copyOf(entry.body as Buffer)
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
    this.context.scheduler.wake(this)
  }

  /** Drops what is queued, and sends nothing more. */
  discard(): void {
    this.state = 'closed'
    this.context.scheduler.leave(this)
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
    if (this.state === 'ending') this.context.encoder.write(this.owner, { type: 'end' })
    this.state = 'closed'
    this.owner.outboxClosed()
  }

  afterTurn(): void {
    this.failIfStuck()
    this.owner.outboxMoved()
  }

  /** Sees to it that a queued body cannot change, and keeps about its own size alive while it waits. */
  private secure(entry: Entry): void {
    const { encoder, scheduler } = this.context
    if (entry.borrowed && entry.size <= this.highWater) {
      const bytes = entry.body as Buffer
      entry.body = scheduler.outlet.blocks?.copy(bytes) ?? Buffer.from(bytes)
      entry.borrowed = false
    }
    if (entry.borrowed) this.borrowed++
    const lacksCredit = entry.kind !== 'answers' && this.size >= this.credit
    if (!lacksCredit && !scheduler.stalled) return
    if (entry.kind !== 'bytes') encoder.isolate?.(entry.body)
    else if (entry.size < BULK_WRITE) entry.body = compact(entry.body as Buffer)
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
    return this.requestsInFlight < this.context.settings.maxRequests
  }

  private mayClose(): boolean {
    if (this.ordered.first || this.answers.first) return false
    return this.state === 'failing' || (this.state === 'ending' && !this.owner.answering)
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
    const written = this.context.encoder.write(this.owner, { type: lane, messages })
    for (const sent of messages) sent.release()
    return written + count * PACKET_COST
  }

  /** Sends the next stretch of a write or of a large message. Returns the cost. */
  private sendSlice(entry: Entry): number {
    const { encoder, scheduler, settings } = this.context
    const { kind, size, sent } = entry
    const body = entry.body as Buffer
    const whole = size <= FRAGMENT_SIZE || !settings.wire.fragments
    const slice = whole ? body : body.subarray(sent, sent + FRAGMENT_SIZE)
    const bytes = entry.borrowed ? (scheduler.outlet.blocks?.copy(slice) ?? copyOf(slice)) : slice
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
    entry.parcel?.deliver()
    // The failure is the last packet, and rejects the peer's requests by itself.
    if (this.state === 'failing' && !this.ordered.first) this.drop(this.answers)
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
    if (this.size === 0) this.context.outgoing.holders--
    this.context.outgoing.used -= entry.weight
    if (entry.borrowed) this.borrowed--
    if (entry.loading) this.context.loads.forget(entry)
    if (entry.kind !== 'answers') return
    this.answerSize -= entry.weight
    this.context.workload.answerGone(entry.weight)
  }

  private queueOf(entry: Entry): List<Entry> {
    return entry.kind === 'answers' ? this.answers : this.ordered
  }
}
