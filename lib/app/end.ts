import type { Listeners } from '../engine/bare/listeners.js'
import { checkName } from '../engine/names.js'
import { iterateEvents } from '../engine/receiving/event-iterator.js'
import { without, type AnyListener, type Handler, type Listener } from '../engine/stream.js'
import type { Audience, Status, StatusListener } from './audience.js'
import { aFunction } from './options.js'

/** The ways to listen. types.ts documents the members of both classes. */
export abstract class Listening {
  protected abstract get listeners(): Listeners

  on(event: string, listener: Listener): this {
    checkName(event, 'an event name')
    this.listeners.add(event, listener, false)
    return this
  }

  once(event: string, listener: Listener): this {
    checkName(event, 'an event name')
    this.listeners.add(event, listener, true)
    return this
  }

  off(event: string, listener: Listener): this {
    this.listeners.remove(event, listener)
    return this
  }

  onAny(listener: AnyListener): this {
    aFunction('a listener', listener)
    this.listeners.any = [...this.listeners.any, listener]
    return this
  }

  offAny(listener?: AnyListener): this {
    this.listeners.any = without(this.listeners.any, listener)
    return this
  }
}

/** What a client and a peer have in common. */
export abstract class End extends Listening {
  protected abstract get audience(): Audience

  protected get listeners(): Listeners {
    return this.audience.listeners
  }

  get status(): Status {
    return this.audience.status
  }

  onStatus(listener: StatusListener): () => void {
    return this.audience.watch(listener)
  }

  events(event: string, options?: { signal?: AbortSignal }): AsyncIterableIterator<unknown[]> {
    checkName(event, 'an event name')
    return iterateEvents(this.audience.source(event), options?.signal)
  }

  handle(name: string, handler: Handler): () => void {
    checkName(name, 'a request name')
    aFunction('a handler', handler)
    const handlers = (this.audience.handlers ??= new Map<string, Handler>())
    handlers.set(name, handler)
    return () => {
      if (handlers.get(name) === handler) handlers.delete(name)
    }
  }
}
