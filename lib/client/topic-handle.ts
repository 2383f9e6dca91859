import { Listening } from '../app/end.js'
import { Listeners } from '../engine/bare/listeners.js'
import { checkPublishable } from '../hub/protocol.js'
import { closeStreamsIn } from './capture.js'
import type { Event } from './sender.js'
import { left, type Hearing, type Subscription } from './subscription.js'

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
