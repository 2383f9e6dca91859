import type { BareMux } from '../engine/bare/mux.js'
import { checkName } from '../engine/names.js'
import type { Called } from '../hub/client.js'
import type { Terms } from './sender.js'
import { Subscription } from './subscription.js'
import { TopicHandle } from './topic-handle.js'

/** A client's subscriptions, which outlast its logins. */
export class Topics {
  readonly terms: Terms
  readonly byName = new Map<string, Subscription>()
  /** Set while sends may go. */
  mux: BareMux | undefined
  closure: Error | undefined
  readonly ending = new Map<string, Called>()
  leftAt = -Infinity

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
