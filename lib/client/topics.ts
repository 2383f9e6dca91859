import { Listening } from '../app/end.js'
import { Waiter } from '../app/waiter.js'
import { ignore } from '../callback.js'
import type { Timer } from '../clock.js'
import { Listeners } from '../engine/bare/listeners.js'
import type { BareMux } from '../engine/bare/mux.js'
import { channelOf } from '../engine/channel.js'
import { checkName } from '../engine/names.js'
import { hasCode, MuxError } from '../errors.js'
import { subscribe, type Called } from '../hub/client.js'
import { checkPublishable, GAP } from '../hub/protocol.js'
import { systemClock } from '../platform/system-clock.js'
import { closeStreamsIn } from './capture.js'
import { Sender, type Event, type Terms } from './sender.js'

/** These would come again. After any other failure it subscribes again. */
const FINAL = ['MUX_REFUSED', 'MUX_VALIDATION', 'MUX_LIMIT', 'MUX_UNSUPPORTED_VALUE'] as const

/** Between one and two of these after a hub has failed. */
const RETRY_DELAY = 1000

/** A client's subscriptions, which outlast its logins. */
export class Topics {
  readonly terms: Terms
  readonly byName = new Map<string, Subscription>()
  /** Set while sends may go. */
  mux: BareMux | undefined
  private closure: Error | undefined

  constructor(terms: Terms) {
    this.terms = terms
  }

  open(name: string): TopicHandle {
    checkName(name, 'a name')
    const subscription = (!this.closure && this.byName.get(name)) || new Subscription(this, name)
    const handle = new TopicHandle(subscription)
    if (this.closure) subscription.close(this.closure)
    else this.byName.set(name, subscription.update())
    return handle
  }

  /** Without a mux they hold what is sent, but go on hearing. */
  use(mux: BareMux | undefined): void {
    this.mux = mux
    for (const subscription of this.byName.values()) subscription.update()
  }

  /** The hub's answers to the subscriptions that have none yet. */
  answers(): Promise<void>[] {
    return [...this.byName.values()].flatMap((subscription) => subscription.answer ?? [])
  }

  /** The login is ending. Each substream ends behind what has been sent on it. */
  end(): void {
    this.mux = undefined
    for (const subscription of this.byName.values()) subscription.end()
  }

  /** Ends the handles. It resolves once what they had sent has left the queues. */
  seal(reason: Error): Promise<unknown> {
    this.closure ??= reason
    return Promise.allSettled(Array.from(this.byName.values(), (each) => each.seal(reason)))
  }

  close(reason: Error): void {
    this.closure ??= reason
    for (const subscription of this.byName.values()) subscription.close(reason)
  }
}

/** One topic, which all its handles share. */
class Subscription {
  readonly name: string
  readonly sender: Sender
  readonly ready = new Waiter()
  readonly handles = new Set<Hearing>()
  private readonly topics: Topics
  private stream: Called | undefined
  private isConfirmed = false
  private wasConfirmed = false
  private retry: Timer | undefined

  constructor(topics: Topics, name: string) {
    this.topics = topics
    this.name = name
    this.sender = new Sender(topics.terms, {
      label: `topic ${JSON.stringify(name)}`,
      refusesStreams: true,
    })
  }

  get answer(): Promise<void> | undefined {
    return this.isConfirmed ? undefined : this.stream?.ready
  }

  /** Sends wait for the hub's answer, since a call that fails would take them along. */
  update(): this {
    const { mux } = this.topics
    if (mux && !this.stream) this.subscribe(mux)
    this.sender.use(mux && this.stream && this.isConfirmed ? channelOf(this.stream) : undefined)
    return this
  }

  /** Not at once: React leaves and comes back within one tick. */
  leave(handle: Hearing): void {
    this.handles.delete(handle)
    const closeIfUnused = (): void => {
      if (this.handles.size > 0) return
      if (this.sender.isEmpty) this.close(left())
      else this.sender.emptied().then(closeIfUnused, ignore)
    }
    systemClock.microtask(closeIfUnused)
  }

  end(): void {
    const { stream, isConfirmed } = this
    this.detach()
    if (isConfirmed) stream?.end()
    else stream?.destroy()
  }

  seal(reason: Error): Promise<void> {
    for (const handle of this.handles) handle.controller.abort(reason)
    this.handles.clear()
    return this.sender.emptied()
  }

  close(reason: Error): void {
    const { byName } = this.topics
    if (byName.get(this.name) === this) byName.delete(this.name)
    this.end()
    this.sender.close(reason)
    this.ready.reject(reason)
    void this.seal(reason)
  }

  private subscribe(mux: BareMux): void {
    const stream = subscribe(mux, this.name)
    this.stream = stream
    stream.on('error', ignore).on('drain', () => this.sender.flush())
    stream.on('close', () => this.stream === stream && this.lost(stream.errored))
    stream.onAny((...event) => {
      if (this.stream === stream) this.confirm()
      this.raise(event)
    })
    stream.ready.then(() => this.stream === stream && this.confirm(), ignore)
  }

  /** An event can come ahead of the hub's answer, and says as much. */
  private confirm(): void {
    if (this.isConfirmed) return
    const { wasConfirmed } = this
    this.isConfirmed = this.wasConfirmed = true
    this.update()
    this.ready.resolve()
    if (wasConfirmed) this.raise([GAP])
  }

  private raise(event: Event): void {
    for (const { listeners } of this.handles) listeners.hear(event, this.topics.terms.report)
  }

  private lost(error: Error | null): void {
    this.detach()
    if (error && FINAL.some((code) => hasCode(error, code))) {
      this.topics.terms.report(error)
      return this.close(error)
    }
    this.retry = systemClock.after(RETRY_DELAY * (1 + Math.random()), () => this.update())
  }

  private detach(): void {
    this.retry?.stop()
    this.stream = undefined
    this.isConfirmed = false
    this.sender.use(undefined)
  }
}

/** A handle, to its subscription. */
interface Hearing {
  readonly listeners: Listeners
  readonly controller: AbortController
}

/** What `client.topic` returns. types.ts documents it. */
export class TopicHandle extends Listening {
  readonly name: string
  readonly ready: Promise<void>
  readonly signal: AbortSignal
  readonly #subscription: Subscription
  readonly #hearing: Hearing = { listeners: new Listeners(this), controller: new AbortController() }

  constructor(subscription: Subscription) {
    super()
    this.name = subscription.name
    this.ready = subscription.ready.promise
    this.signal = this.#hearing.controller.signal
    this.#subscription = subscription
    subscription.handles.add(this.#hearing)
  }

  protected get listeners(): Listeners {
    return this.#hearing.listeners
  }

  send(...event: Event): boolean {
    checkPublishable(event)
    if (!this.signal.aborted) return this.#subscription.sender.send(event)
    closeStreamsIn(event)
    return false
  }

  async drained(): Promise<void> {
    this.signal.throwIfAborted()
    await this.#subscription.sender.drained()
  }

  readonly leave = (): void => {
    if (this.signal.aborted) return
    this.#subscription.leave(this.#hearing)
    this.#hearing.controller.abort(left())
  }
}

function left(): MuxError {
  return new MuxError('MUX_CLOSED', 'the topic has been left')
}
