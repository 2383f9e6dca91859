import { hasCode, limitError, MuxError, toError, within } from '../errors.js'
import { describePacket } from '../wire/describe.js'
import { Head, type Lane, type OpenPacket, type Packet } from '../wire/packet.js'
import type { Holder, Holding } from './account.js'
import type { Face, Outcome } from './face.js'
import type { Host } from './host.js'
import { Lifecycle } from './lifecycle.js'
import type { Linked } from './list.js'
import { checkEvent } from './names.js'
import { abortPacket } from './reasons.js'
import { Dispatcher } from './receiving/dispatcher.js'
import { Inbox, type InboxNeeds } from './receiving/inbox.js'
import type { Inlet } from './receiving/inlet.js'
import { Item } from './receiving/item.js'
import { Requests, type RequestsOwner } from './requests/requests.js'
import type { Responder } from './requests/responder.js'
import { Outbox, type OutboxNeeds } from './sending/outbox.js'
import { sendMessage, sendReason } from './sending/post.js'
import type { Settings } from './settings.js'
import type { Direction, Stream, StreamOptions } from './stream.js'

export interface ChannelInit {
  readonly name?: string
  readonly meta?: unknown
  readonly direction?: Direction
  readonly options: StreamOptions
  readonly isPeers?: boolean
  readonly confirms?: boolean
}

export type CreateFace = (channel: Channel, meta: unknown, options: StreamOptions) => Face

/** Where a link and a chain differ over a substream's life. */
export interface ChannelRules {
  /** What a half may send before it has heard from the peer. */
  readonly initialCredit: number
  /** What becomes of a complete substream once the peer is out of reach. */
  readonly outcomeIfComplete: Outcome
  /** Whether the name is free for a new substream. */
  isFinished(life: Lifecycle): boolean
  /** Whether it has had all that it could expect of the peer. */
  isComplete(channel: Channel): boolean
  /** Throws unless the peer can reply to such a thing. */
  checkReplies(what: 'request' | 'ping', channel?: Channel): void
  /** One of its halves may have come to an end. */
  settling(channel: Channel): void
  peerFailed(channel: Channel): void
  /** Nothing more will be sent on it. */
  retired(channel: Channel): void
}

/** The mux's tables, to a channel. */
interface Tables {
  readonly closing: boolean
  keep(channel: Channel): void
  retire(channel: Channel, consumed: boolean): void
  abandon(channel: Channel): void
  removeInlet(inlet: Inlet<Channel>): void
  setCongested(channel: Channel, congested: boolean): void
}

type PartsNeeds = OutboxNeeds & InboxNeeds & RequestsOwner['mux']

export type ChannelNeeds = PartsNeeds & {
  readonly settings: Settings
  readonly host: Pick<Host, 'listenerError' | 'warn'>
  readonly topology: ChannelRules
  readonly registry: Tables
  readonly createFace: CreateFace
}

/** Each face's streams have a getter under this key. */
export const CHANNEL: unique symbol = Symbol('channel')

/** The channel behind a substream of any face. */
export function channelOf(stream: Stream): Channel
export function channelOf(value: object): Channel | undefined
export function channelOf(value: object): Channel | undefined {
  return (value as { [CHANNEL]?: Channel })[CHANNEL]
}

/**
 * The engine's record of one substream. It gives the lifecycle its inputs, and carries out what
 * they mean for the outbox, the inbox and the face. docs/ends-and-errors.md has the rules.
 */
export class Channel implements Holder, Linked<Channel> {
  previous: Channel | undefined = undefined
  next: Channel | undefined = undefined
  /** The registry counts it among those on which either side may still send. */
  live = false
  readonly mux: ChannelNeeds
  readonly id: number
  readonly name: string | undefined
  readonly direction: Direction
  /** The peer has made it, and so has chosen its direction. */
  readonly isPeers: boolean
  readonly life: Lifecycle = new Lifecycle()
  readonly outbox: Outbox
  readonly inbox: Inbox
  readonly dispatcher: Dispatcher
  readonly face: Face
  inlets: Inlet<Channel>[] = []
  objectMode: boolean
  /** How large a message it may send. */
  largest: number
  /** What it sends is for many readers, so it may hold no stream. */
  refusesStreams = false
  /** Our open, until it has been queued. */
  open: OpenPacket | undefined
  /** Some sender has ended it. In a chain there may be others. */
  heardEnd = false
  /** It stands for a Writable at the other end, whose finish the peer's end confirms. */
  private readonly confirms: boolean
  /** The substream that is held until our last packet has gone. */
  private successor: Channel | undefined
  /** An abort that has to follow an open that is held. */
  private heldAbort: Packet | undefined
  private lazyRequests: Requests | undefined

  constructor(mux: ChannelNeeds, id: number, init: ChannelInit) {
    this.mux = mux
    this.id = id
    this.name = init.name
    this.direction = init.direction ?? 'duplex'
    this.isPeers = init.isPeers ?? false
    this.confirms = init.confirms ?? false
    this.objectMode = init.options.objectMode ?? mux.settings.objectMode
    this.largest = mux.settings.maxMessageSize
    this.outbox = new Outbox(mux, this, mux.topology.initialCredit)
    this.face = mux.createFace(this, init.meta, init.options)
    this.dispatcher = new Dispatcher(this, this.face)
    this.inbox = new Inbox(mux, this.life, this.dispatcher, this.face.reader)
  }

  get stream(): Stream {
    return this.face.stream
  }

  get label(): string {
    return this.name === undefined ? `stream ${this.id}` : `substream ${JSON.stringify(this.name)}`
  }

  get requests(): Requests {
    return (this.lazyRequests ??= new Requests(this))
  }

  get responder(): Responder {
    return this.requests.responder
  }

  get pendingRequests(): number {
    return this.lazyRequests?.size ?? 0
  }

  get answering(): boolean {
    return this.lazyRequests?.responder.answering ?? false
  }

  /** Its name is free for a new substream. */
  get finished(): boolean {
    const { life } = this
    return life.delivery === 'discarded' || this.mux.topology.isFinished(life)
  }

  /** All that was written has got as far as `'finish'` promises. */
  get delivered(): boolean {
    return this.confirms ? this.life.isOver : this.life.isFlushed
  }

  get rejecting(): boolean {
    return this.life.flow === 'failing' && this.inlets.some((inlet) => inlet.credited)
  }

  holds(what: Holding): number {
    if (what === 'outgoing') return this.outbox.size
    if (what === 'decoded') return this.inbox.footprint
    return this.inlets.reduce((size, inlet) => size + inlet.reserved, this.inbox.size)
  }

  closedError(what: string): MuxError {
    return new MuxError('MUX_CLOSED', `${this.label} ${what}`)
  }

  // What the application does

  /** Whether more may be sent. */
  isOpen(): boolean {
    if (this.mux.scheduler.closed && this.life.maySend) {
      // A chain forgets a finished substream, so it was not told when the mux ended.
      this.disconnect(this.closedError('belongs to a mux that has ended'))
    }
    return this.life.maySend
  }

  /** Sends an event. Returns whether there is room for more. */
  send(message: [event: string, ...args: unknown[]]): boolean {
    try {
      checkEvent(message, this)
    } catch (error) {
      this.mux.sealer.discardIn(message)
      throw error
    }
    if (!this.isOpen()) {
      this.mux.sealer.discardIn(message)
      return false
    }
    sendMessage(this, message)
    return !this.outbox.mustWait() && this.isOpen()
  }

  /** Delivers a chunk here too, as if the peer had written it. */
  echo(chunk: unknown): void {
    this.inbox.add(new Item([Head.data, chunk], 0, 0))
    this.inbox.deliver()
  }

  checkAnswerable(): void {
    this.mux.topology.checkReplies('request', this)
    if (this.isOpen() && this.life.isListening) return
    throw this.life.failure ?? this.closedError('has ended')
  }

  /** Applies the options that mean the same on every face. */
  configure({ validate, signal }: StreamOptions): void {
    const { stream } = this
    if (validate) this.dispatcher.validators = validate
    if (!signal || stream.destroyed) return
    const onAbort = (): unknown => stream.destroy(toError(signal.reason))
    if (signal.aborted) return this.mux.clock.nextTick(onAbort)
    signal.addEventListener('abort', onAbort)
    stream.once('close', () => signal.removeEventListener('abort', onAbort))
  }

  end(): void {
    const { life } = this
    const { host } = this.mux
    if (!life.maySend) return
    // In a chain, nobody may have heard of our half.
    const isUnknown = life.opening === 'quiet' && !life.isListening
    if (!isUnknown) this.announce()
    life.moveFlow('end')
    if (isUnknown) return this.flushed()
    this.outbox.wake()
    if (host.tracing()) host.trace('out', describePacket(this, { type: 'end' }))
  }

  /** Fails the peer's end with `reason`, after what was sent before. */
  fail(reason: unknown): void {
    const { life } = this
    if (life.isFlushed || life.failure) return
    this.outbox.copyBorrowed()
    sendReason(this, ['error'], reason, 'messages')
    // Queueing it may have gone over maxBuffered.
    if (life.isFlushed || life.failure) return
    const failure = toError(reason)
    life.moveFlow('fail', failure)
    this.failed(failure)
  }

  /** Like `fail`, but if our end has gone already, an abort carries the reason. */
  failAnyhow(reason: unknown): void {
    this.fail(reason)
    if (!this.life.failure) this.reject(toError(reason))
  }

  /** The stream has been destroyed. */
  destroyed(error: Error | undefined): void {
    if (!this.life.isOver && !this.life.failure) this.abort(error)
    this.mux.workload.strays.takeOver(this)
    this.inbox.discard()
    this.inboxMoved()
  }

  // Our open

  /** Sends our open, unless it has gone already or is held. */
  announce(): void {
    const { open, life, mux } = this
    if (life.opening !== 'quiet') return
    life.moveOpening('announce')
    if (!open) return
    this.open = undefined
    mux.registry.keep(this)
    mux.scheduler.control(this, open)
  }

  /** Sends nothing until the last packet of `older` has gone. */
  follow(older: Channel): void {
    if (older.life.isSilent) return
    this.life.moveOpening('hold')
    older.successor = this
  }

  /** Lets a held open go, and what has queued up behind it. */
  release(): void {
    this.life.moveOpening('release')
    this.announce()
    if (this.heldAbort) this.mux.scheduler.control(this, this.heldAbort)
    if (this.life.isFlushed) this.flushed()
    this.outbox.wake()
  }

  /** Its open will never go out, since the message or the meta that it waits for will not. */
  cancel(error: Error): void {
    this.life.moveOpening('release')
    this.stream.destroy(error)
    // A failure that waits behind what is queued outlasts `destroy`, but now has nowhere to go.
    if (this.life.flow === 'failing') this.stop(this.life.failure ?? error)
    this.settle()
  }

  // What the engine decides

  /** Fails both ends at once, and drops what is queued to go out. */
  abort(error: Error | undefined): void {
    const { life, mux } = this
    // The peer need never hear of it.
    if (life.isUnsent || this.open?.meta?.loading) life.moveOpening('release')
    mux.loads.forget(this)
    if (life.isHeld) this.heldAbort = abortPacket(mux, error)
    else if (life.opening === 'announced') mux.scheduler.control(this, abortPacket(mux, error))
    this.stop(error ?? this.closedError('was destroyed'))
  }

  /** Fails both ends because of something that the peer sent. Ours first gets what came before. */
  reject(error: Error): void {
    if (this.rejecting || !this.life.failure) this.abort(error)
    this.inbox.close(error)
  }

  /** Like `reject`, but frees what it holds at once. */
  evict(error: Error): void {
    const { life } = this
    if (life.flow !== 'failed') this.abort(error)
    // An earlier failure may be the very thing that it holds.
    life.moveFlow('abort', error)
    this.inbox.replace(error)
    if (!life.isWaiting) this.stream.destroy(error)
  }

  /**
   * The peer is out of reach. A substream that has had its end stays readable, and fails only if
   * it had more to send.
   */
  disconnect(error: Error): void {
    const { life } = this
    const { topology, settings } = this.mux
    if (life.failure && life.isSilent) return
    const isComplete = topology.isComplete(this)
    const isExcused = !settings.unexpectedFinishError && isUnexpected(error)
    const ifComplete = this.outbox.size > 0 ? 'lost' : topology.outcomeIfComplete
    if (life.isListening) this.inbox.close(isComplete || isExcused ? null : error)
    this.dropInlets()
    life.moveOpening('release')
    this.stop(error)
    this.face.disconnected(isExcused ? 'ended' : isComplete ? ifComplete : 'failed')
  }

  /** No sender is left, so the end follows what has arrived. */
  endInput(): void {
    this.life.moveFlow('peerEnd')
    this.stoppedListening()
    this.inbox.close(null)
  }

  // What the outbox and the inbox report

  /** Our last packet has gone, or never will. */
  flushed(): void {
    const { successor, life } = this
    life.moveFlow('flush')
    this.lazyRequests?.flushed()
    if (!life.isHeld) {
      this.successor = undefined
      successor?.release()
    }
    this.settle()
  }

  outboxMoved(): void {
    this.face.outboxMoved()
    this.lazyRequests?.outboxMoved()
    if (this.inbox.hasUrgent) this.inbox.schedule()
  }

  inboxMoved(): void {
    const { life } = this
    const { size } = this.inbox
    const { registry, settings } = this.mux
    let uncredited = false
    for (const inlet of this.inlets) {
      inlet.repay(size)
      uncredited ||= !inlet.credited
    }
    this.face.inboxMoved()
    const over = uncredited && size > settings.window
    if (over && life.delivery === 'unclaimed') {
      const what = `nobody asked for it, and a backlog of ${size} bytes`
      return this.evict(within(this.label, limitError(what, 'window', settings.window)))
    }
    registry.setCongested(this, over)
    if (life.isListening) return
    // It stays readable, but the application cannot be expected to end what it does not know of.
    if (life.delivery === 'unclaimed' && registry.closing) this.end()
    this.settle()
  }

  // What the peer does

  /** A request can still be cancelled after its sender's end. */
  wants(lane: Lane): boolean {
    return this.life.isListening || (lane === 'answers' && !this.life.failure) || this.rejecting
  }

  receive(item: Item, lane: Lane): void {
    const head = item.message[0]
    if (this.life.failure) this.requests.turnAway(item)
    else if (lane === 'answers' || head === Head.cancel) this.requests.receiveAnswer(item)
    else if (head === Head.request) this.requests.receiveRequest(item)
    else if (head === 'error') this.receiveFailure(item)
    else this.inbox.add(item)
  }

  peerEnded(inlet: Inlet<Channel>): void {
    this.heardEnd = true
    if (!inlet.credited) this.mux.registry.removeInlet(inlet)
    if (this.inlets.some((other) => other.spoken && !other.ended)) return
    this.endInput()
    this.lazyRequests?.requester.rejectAll(this.closedError('was ended by the peer'))
    this.settle()
  }

  peerAborted(reason: Error | undefined): void {
    const { life } = this
    const { registry, clock } = this.mux
    const error = reason ?? this.closedError('was destroyed by the peer')
    this.dropInlets()
    if (!life.isListening) return this.disconnect(error)
    this.peerFailed(error, 'failed')
    // A reader that is keeping up first gets what came before.
    const destroy = (): unknown => this.stream.destroy(error)
    if (!life.isWaiting) clock.afterMicrotasks(() => clock.afterMicrotasks(destroy))
    else if (this.name !== undefined) registry.abandon(this)
  }

  private receiveFailure({ message, arrival, weight }: Item): void {
    arrival?.discard()
    this.inbox.pin(weight)
    this.peerFailed(toError(message[1]), 'peerFailed')
  }

  private peerFailed(error: Error, outcome: Outcome): void {
    this.dropInlets()
    this.inbox.close(error)
    this.mux.topology.peerFailed(this)
    this.stop(error)
    this.face.disconnected(outcome)
  }

  // What follows from all of these

  private stop(failure: Error): void {
    this.life.moveFlow('abort', failure)
    this.outbox.discard()
    this.failed(failure)
  }

  private failed(failure: Error): void {
    this.stoppedListening()
    this.lazyRequests?.fail(failure)
    if (this.life.isFlushed) this.flushed()
  }

  private stoppedListening(): void {
    for (const inlet of this.inlets) {
      if (!this.rejecting) inlet.letGo()
      // If it does speak, it will open the name afresh.
      const isBystander = !inlet.credited && !inlet.spoken && !this.life.failure
      if (isBystander) this.mux.registry.removeInlet(inlet)
    }
  }

  private dropInlets(): void {
    for (const inlet of this.inlets) this.mux.registry.removeInlet(inlet)
  }

  /** Leaves the mux's tables once neither side has more to say and the application has it all. */
  private settle(): void {
    const { life, mux } = this
    mux.topology.settling(this)
    if (life.isListening || !life.isSilent) return
    // A cancellation may follow our end, but the peer's end leaves no handler for it to stop.
    if (life.isOver && this.outbox.size > 0) this.outbox.discard()
    const { delivery } = life
    const consumed = delivery === 'discarded' || (delivery === 'running' && this.inbox.size === 0)
    if (consumed) this.lazyRequests?.responder.stopReminding()
    mux.workload.strays.takeOver(this)
    mux.topology.retired(this)
    mux.registry.retire(this, consumed)
  }
}

function isUnexpected(error: Error): boolean {
  return hasCode(error, 'MUX_UNEXPECTED_FINISH') || hasCode(error, 'MUX_UNEXPECTED_ERROR')
}
