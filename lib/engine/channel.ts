import { hasCode, MuxError, toError } from '../errors.js'
import type { RequestOptions, SubstreamOptions } from '../types/substream.js'
import { describePacket } from '../wire/describe.js'
import { Head, type Lane, type OpenPacket, type Packet } from '../wire/packet.js'
import type { Context } from './context.js'
import { Dispatcher } from './receiving/dispatcher.js'
import { Inbox, type Item } from './receiving/inbox.js'
import type { Inlet } from './receiving/inlet.js'
import type { Linked } from './list.js'
import { Outbox, type OutboxOwner } from './sending/outbox.js'
import { abortPacket, cancelReason } from './reasons.js'
import { Rejections } from './requests/rejections.js'
import { Requests } from './requests/requester.js'
import { Responder } from './requests/responder.js'
import { sendReason } from './sending/sender.js'
import { Substream } from '../streams/substream.js'
import { Writer } from '../streams/writer.js'

export interface ChannelInit {
  readonly name?: string
  readonly meta?: unknown
  /** Which way data may go, seen from here. */
  readonly direction?: 'duplex' | 'readable' | 'writable'
  readonly options: SubstreamOptions
}

/**
 * The life of one substream: what its opens, ends and failures do to its outbox, its inbox and the
 * stream that the application holds. docs/ends-and-errors.md has the rules.
 */
export class Channel implements OutboxOwner, Linked<Channel> {
  previous: Channel | undefined = undefined
  next: Channel | undefined = undefined
  /** Either side may still send on it. The registry keeps this. */
  live = false
  readonly context: Context
  readonly id: number
  readonly name: string | undefined
  readonly direction: 'duplex' | 'readable' | 'writable'
  readonly stream: Substream
  readonly writer: Writer = new Writer(this)
  readonly outbox: Outbox
  readonly inbox: Inbox
  readonly dispatcher: Dispatcher
  inlets: Inlet[] = []
  objectMode: boolean
  /** Our open, until it has been queued. */
  opening: OpenPacket | undefined
  /** The peer has had our open and waits for our last packet. */
  awaited = false
  /** A sender has ended it. In a chain there may be others. */
  heardEnd = false
  /** What arrives is still wanted. */
  listening = true
  /** Why nothing more can be sent, if that is not just our own end. */
  failure: Error | undefined
  /** The next substream of this name, which in a chain has to wait for our last packet. */
  successor: Channel | undefined
  /** The peer has made it, and so has chosen its direction. */
  isPeers = false
  /** It came from `mux.channel()`, and is not in a message yet. */
  unsent = false
  /** It stands for a Writable at the other end, whose finish the peer's end confirms. */
  confirms = false
  /** How large a message it may send. */
  largest: number
  private lazyRequests: Requests | undefined
  private lazyResponder: Responder | undefined
  private rejections: Rejections | undefined
  /** An abort that has to follow an open that is held. */
  private heldAbort: Packet | undefined

  constructor(context: Context, id: number, init: ChannelInit) {
    this.context = context
    this.id = id
    this.name = init.name
    this.direction = init.direction ?? 'duplex'
    this.objectMode = init.options.objectMode ?? context.settings.objectMode
    this.largest = context.settings.maxMessageSize
    this.outbox = new Outbox(context, this)
    this.stream = new (context.settings.substreamClass ?? Substream)(this, init.meta, init.options)
    this.dispatcher = new Dispatcher(this)
    this.inbox = new Inbox(context, this.dispatcher)
  }

  get label(): string {
    return this.name === undefined ? `stream ${this.id}` : `substream ${JSON.stringify(this.name)}`
  }

  get requests(): Requests {
    return (this.lazyRequests ??= new Requests(this))
  }

  get responder(): Responder {
    return (this.lazyResponder ??= new Responder(this))
  }

  get pendingRequests(): number {
    return (this.lazyRequests?.size ?? 0) + (this.lazyResponder?.size ?? 0)
  }

  get answering(): boolean {
    return this.lazyResponder?.answering ?? false
  }

  /** Its name is free for a new substream. */
  get finished(): boolean {
    if (this.failure || this.stream.destroyed) return true
    const ending = this.outbox.state !== 'open'
    return this.context.settings.linked ? ending && !this.listening : ending || !this.listening
  }

  /** All that was written has got as far as `'finish'` promises. */
  get delivered(): boolean {
    return this.outbox.state === 'closed' && !(this.confirms && this.listening)
  }

  /** The peer expects nothing more from our half: it is closed, or was never announced. */
  get silent(): boolean {
    return !this.outbox.held && (this.outbox.state === 'closed' || this.opening !== undefined)
  }

  /** Our failure is queued and needs credit, so the peer's requests may need `Rejections`. */
  get rejecting(): boolean {
    return this.outbox.state === 'failing' && this.inlets.some((inlet) => inlet.credited)
  }

  // Sending

  /** Whether more may be sent. */
  isOpen(): boolean {
    if (this.context.scheduler.closed && this.outbox.state === 'open') {
      // A chain forgets a finished substream, so it was not told when the mux ended.
      this.sever(this.closedError('belongs to a mux that has ended'))
    }
    return this.outbox.state === 'open'
  }

  /** Whether the outbox is full. If it is, `'drain'` follows. */
  mustWait(): boolean {
    const { full } = this.outbox
    if (full) this.writer.owesDrain = true
    return full
  }

  request(name: string, payload: unknown, options: RequestOptions | undefined): Promise<unknown> {
    const isCallback = this.lazyResponder?.isCalling(options?.signal) ?? false
    const answer = this.requests.ask(name, payload, options, isCallback)
    // For a caller that watches `backlog`, and waits for 'drain'.
    this.mustWait()
    return answer
  }

  /** Sends our open, unless it has gone already. */
  announce(): void {
    const { opening, context } = this
    if (!opening || this.outbox.held) return
    this.opening = undefined
    context.registry.keep(this)
    context.scheduler.control(this, opening)
  }

  /** Lets a held open go, and what has queued up behind it. */
  release(): void {
    this.outbox.held = false
    this.announce()
    if (this.heldAbort) this.context.scheduler.control(this, this.heldAbort)
    if (this.outbox.state === 'closed') this.outboxClosed()
    this.outbox.wake()
  }

  end(): void {
    const { outbox, context } = this
    if (outbox.state !== 'open') return
    if (this.opening && !outbox.held && !this.listening) {
      // In a chain, nobody has heard of our half.
      outbox.state = 'closed'
      return this.outboxClosed()
    }
    this.announce()
    outbox.state = 'ending'
    outbox.wake()
    if (context.host.tracing()) {
      context.host.trace('out', describePacket(this, { type: 'end' }))
    }
  }

  /** Fails the peer's end with `reason`, after what was sent before. */
  fail(reason: unknown): void {
    if (this.outbox.state === 'closed' || this.outbox.state === 'failing') return
    this.outbox.copyBorrowed()
    sendReason(this, ['error'], reason, 'messages')
    // Queueing it may have gone over maxBuffered.
    if (this.failure) return
    this.outbox.state = 'failing'
    this.stop(toError(reason))
  }

  /** The stream has been destroyed. */
  destroyed(error: Error | null): void {
    const complete = this.outbox.state === 'closed' && !this.listening
    if (!complete && !this.failure) this.abort(error ?? undefined)
    this.context.workload.strays.takeOver(this)
    this.inbox.discard()
    this.dispatcher.inboxMoved()
  }

  /** Fails both ends because of something that the peer sent. Ours first gets what came before. */
  reject(error: Error): void {
    if (this.rejecting || !this.failure) this.abort(error)
    this.inbox.close(error)
  }

  /** Like `reject`, but frees what it holds at once. */
  evict(error: Error): void {
    if (this.outbox.state === 'failing' || !this.failure) this.abort(error)
    // An earlier failure may be the very thing that it holds.
    this.failure = error
    this.inbox.replace(error)
    if (this.inbox.state !== 'waiting') this.stream.destroy(error)
  }

  /** The message that was to carry it will not be delivered. */
  strand(error: Error): void {
    this.outbox.held = false
    this.stream.destroy(error)
    this.settle()
  }

  outboxClosed(): void {
    const { successor } = this
    this.rejections?.clear()
    if (!this.outbox.held) {
      this.successor = undefined
      successor?.release()
    }
    this.settle()
  }

  outboxMoved(): void {
    this.writer.moved()
    this.rejections?.send()
    if (this.inbox.hasUrgent) this.inbox.schedule()
  }

  // Receiving

  /** A request can still be cancelled after its sender's end. */
  wants(lane: Lane): boolean {
    return this.listening || (lane === 'answers' && !this.failure) || this.rejecting
  }

  accept(item: Item): void {
    const { message, arrival } = item
    if (message[0] === 'error') {
      arrival?.discard()
      this.inbox.pin(item.weight)
      return this.peerFailed(toError(message[1]), 'told')
    }
    if (message[0] === Head.cancel) return this.answered(item)
    if (message[0] === Head.request) this.responder.expect(item)
    this.inbox.add(item)
  }

  answered(item: Item): void {
    const { message, arrival } = item
    // Events that came before the answer are heard before it.
    this.inbox.deliver()
    if (message[0] === Head.cancel) {
      arrival?.discard()
      return this.lazyResponder?.cancel(message[1], ...cancelReason(item))
    }
    if (message[0] !== Head.callback) return this.requests.answered(message, arrival)
    message[0] = Head.request
    item.urgent = true
    this.accept(item)
  }

  /** Takes a message that has come while we are `rejecting`. */
  turnAway({ message: [head, id], arrival }: Item): void {
    arrival?.discard()
    const isRequest = head === Head.request || head === Head.callback
    if (isRequest && typeof id === 'number') this.oweRejection(id)
  }

  oweRejection(id: unknown): void {
    if (this.rejecting) (this.rejections ??= new Rejections(this)).add(id)
  }

  peerEnded(inlet: Inlet): void {
    const { registry } = this.context
    this.heardEnd = true
    if (!inlet.credited) registry.removeInlet(inlet)
    if (this.inlets.some((other) => other.spoken && !other.ended)) return
    this.stopListening()
    this.inbox.close(null)
    this.lazyRequests?.rejectAll(this.closedError('was ended by the peer'))
    this.settle()
  }

  peerAborted(reason: Error | undefined): void {
    const error = reason ?? this.closedError('was destroyed by the peer')
    this.dropInlets()
    if (!this.listening) return this.sever(error)
    this.peerFailed(error, 'fail')
    const isUnclaimed = this.inbox.state === 'waiting' && this.name !== undefined
    if (isUnclaimed) this.context.registry.abandon(this)
    else this.inbox.abort(error)
  }

  /**
   * The peer is out of reach. A substream that has had its end stays readable, and fails only if
   * it had more to send.
   */
  sever(error: Error): void {
    const { outbox, stream } = this
    if (this.failure && this.silent) return
    const { linked, unexpectedFinishError } = this.context.settings
    const finished = this.heardEnd || (!linked && outbox.state === 'closed')
    const excused = !unexpectedFinishError && isUnexpected(error)
    const unsent = outbox.size > 0
    if (this.listening) this.inbox.close(finished || excused ? null : error)
    this.dropInlets()
    outbox.held = false
    outbox.discard()
    this.stop(error)
    stream.severed(excused ? 'end' : !finished ? 'fail' : unsent ? 'lost' : linked ? 'idle' : 'end')
  }

  /** Leaves the mux's tables once neither side has more to say and the application has it all. */
  settle(): void {
    const { inbox, context } = this
    if (!context.settings.linked) this.settleInChain()
    if (this.listening || !this.silent) return
    const consumed = inbox.state === 'discarded' || (inbox.state === 'running' && inbox.size === 0)
    context.workload.strays.takeOver(this)
    context.registry.retire(this, consumed)
  }

  closedError(what: string): MuxError {
    return new MuxError('MUX_CLOSED', `${this.label} ${what}`)
  }

  /** In a chain either side's end is the end, unless the other is known to be sending too. */
  private settleInChain(): void {
    const { outbox } = this
    if (this.listening && outbox.state === 'closed' && this.inlets.length === 0) {
      this.stopListening()
      this.inbox.close(null)
    }
    const unused = outbox.state === 'open' && outbox.count === 0 && !outbox.held
    if (!this.listening && unused && !this.opening && !this.awaited) {
      this.context.scheduler.control(this, { type: 'end' })
      this.opening = { type: 'open', name: this.name, objectMode: this.objectMode }
    }
  }

  private abort(error: Error | undefined): void {
    const { outbox } = this
    // The peer need never hear of it.
    if (this.unsent || this.opening?.meta?.loading) outbox.held = false
    this.context.loads.forget(this)
    if (outbox.held) this.heldAbort = abortPacket(this.context, error)
    else if (!this.opening) this.context.scheduler.control(this, abortPacket(this.context, error))
    outbox.discard()
    this.stop(error ?? this.closedError('was destroyed'))
  }

  private peerFailed(error: Error, fate: 'fail' | 'told'): void {
    this.dropInlets()
    this.inbox.close(error)
    // A chain's sender may go on to open the name again, so it has to hear that we have stopped.
    if (this.awaited && !this.context.settings.linked) this.abort(undefined)
    this.outbox.discard()
    this.stop(error)
    this.stream.severed(fate)
  }

  private stop(failure: Error): void {
    this.failure = failure
    this.stopListening()
    this.lazyRequests?.rejectAll(failure)
    this.lazyResponder?.close(failure)
    if (this.outbox.state === 'closed') this.outboxClosed()
  }

  private stopListening(): void {
    this.listening = false
    for (const inlet of this.inlets) {
      if (!this.rejecting) inlet.dropPartial()
      // If it does speak, it will open the name afresh.
      const isBystander = !inlet.credited && !inlet.spoken && !this.failure
      if (isBystander) this.context.registry.removeInlet(inlet)
    }
  }

  private dropInlets(): void {
    for (const inlet of this.inlets) this.context.registry.removeInlet(inlet)
  }
}

function isUnexpected(error: Error): boolean {
  return hasCode(error, 'MUX_UNEXPECTED_FINISH') || hasCode(error, 'MUX_UNEXPECTED_ERROR')
}
