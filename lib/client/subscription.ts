import { Waiter } from '../app/waiter.js'
import { ignore } from '../callback.js'
import type { Timer } from '../clock.js'
import type { Listeners } from '../engine/bare/listeners.js'
import type { BareMux } from '../engine/bare/mux.js'
import { channelOf } from '../engine/channel.js'
import { hasCode, MuxError } from '../errors.js'
import { subscribe, type Called } from '../hub/client.js'
import { GAP } from '../hub/protocol.js'
import { systemClock } from '../platform/system-clock.js'
import { Sender, type Event, type Terms } from './sender.js'

/** These would come again. After any other failure it subscribes again. */
const FINAL = ['MUX_REFUSED', 'MUX_VALIDATION', 'MUX_LIMIT', 'MUX_UNSUPPORTED_VALUE'] as const

/** Between one and two of these after a hub has failed. */
const RETRY_DELAY = 1000

/** A topic that has been left counts against the server's limits for a moment more. */
const LEAVING_TIME = 5000
const DELAY_FOR_PLACE = 100

/** A client's topics, to one of them. */
interface Owner {
  readonly terms: Terms
  readonly byName: Map<string, Subscription>
  /** Set while sends may go. */
  readonly mux: BareMux | undefined
  readonly closure: Error | undefined
  /** The substreams that have been ended, and still deliver what was sent on them. */
  readonly ending: Map<string, Called>
  /** When a topic was last left. */
  leftAt: number
}

/** One topic, which all its handles share. */
export class Subscription {
  readonly name: string
  readonly sender: Sender
  readonly ready = new Waiter()
  readonly handles = new Set<Hearing>()
  private readonly topics: Owner
  private stream: Called | undefined
  private isConfirmed = false
  private wasConfirmed = false
  private retry: Timer | undefined

  constructor(topics: Owner, name: string) {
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
    const { mux, ending } = this.topics
    // A second substream for one topic could overtake the first, and would hear it.
    if (mux && !this.stream && !ending.has(this.name)) this.subscribe(mux)
    this.sender.use(mux && this.stream && this.isConfirmed ? channelOf(this.stream) : undefined)
    return this
  }

  /** Not at once: React leaves and comes back within one tick. */
  leave(handle: Hearing): void {
    this.handles.delete(handle)
    this.topics.leftAt = systemClock.now()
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
    if (stream && isConfirmed) this.topics.ending.set(this.name, stream.end())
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
    stream.on('close', () =>
      this.stream === stream ? this.lost(stream.errored) : this.ended(stream),
    )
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
    const { terms, leftAt } = this.topics
    const isPlaceComing =
      !this.isConfirmed && hasCode(error, 'MUX_LIMIT') && systemClock.now() - leftAt < LEAVING_TIME
    this.detach()
    if (!isPlaceComing && isFinal(error)) {
      this.close(error)
      return terms.report(error)
    }
    const delay = isPlaceComing ? DELAY_FOR_PLACE : RETRY_DELAY
    this.retry = systemClock.after(delay * (1 + Math.random()), () => this.update())
  }

  /** One of the last events on it may have been denied. */
  private ended(stream: Called): void {
    const { ending, byName, closure, terms } = this.topics
    if (ending.get(this.name) !== stream) return
    ending.delete(this.name)
    if (!closure && isFinal(stream.errored)) terms.report(stream.errored)
    byName.get(this.name)?.update()
  }

  private detach(): void {
    this.retry?.stop()
    this.stream = undefined
    this.isConfirmed = false
    this.sender.use(undefined)
  }
}

/** A handle, to its subscription. */
export interface Hearing {
  readonly listeners: Listeners
  readonly controller: AbortController
}

function isFinal(error: unknown): error is MuxError {
  return FINAL.some((code) => hasCode(error, code))
}

export function left(): MuxError {
  return new MuxError('MUX_CLOSED', 'the topic has been left')
}
