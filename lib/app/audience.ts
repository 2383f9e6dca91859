import { Listeners } from '../engine/bare/listeners.js'
import type { EventSource, Unread } from '../engine/receiving/event-iterator.js'
import type { Handler } from '../engine/stream.js'
import { guard, type OnError } from '../guard.js'
import { aFunction } from './options.js'
import type { StatusDetail } from './types.js'

export type Status = 'connecting' | 'online' | 'offline' | 'closed'

export type StatusListener = (status: Status, detail: StatusDetail) => unknown

/** The current login's input, to an `events()` loop. */
export interface Input {
  /** The memory of the event whose listeners are running. */
  readonly weight: number
  /** Acts on `isBehind`. */
  loopsMoved(): void
  /** A loop waits for an event. */
  loopWaits(): void
  pin(weight: number): void
  discard(args: unknown[]): void
}

/** All that the application has added to a client or a peer. A client's outlasts its logins. */
export class Audience {
  status: Status
  input: Input | undefined
  handlers: Map<string, Handler> | undefined
  /** How many `events()` loops have events to deal with. */
  busyLoops = 0
  readonly listeners: Listeners
  readonly report: OnError
  private loopsBehind = 0
  private watchers: readonly { readonly listener: StatusListener }[] = []

  /** `receiver` is each listener's `this`. */
  constructor(receiver: object, status: Status, report: OnError) {
    this.listeners = new Listeners(receiver)
    this.status = status
    this.report = report
  }

  /** A loop has so many events unread that no more should come. */
  get isBehind(): boolean {
    return this.loopsBehind > 0
  }

  watch(listener: StatusListener): () => void {
    aFunction('a listener', listener)
    const watcher = { listener }
    this.watchers = [...this.watchers, watcher]
    return () => void (this.watchers = this.watchers.filter((other) => other !== watcher))
  }

  setStatus(status: Status, error?: Error, resumed = false): void {
    if (this.status === status || this.status === 'closed') return
    this.status = status
    for (const { listener } of this.watchers) {
      // A listener may have closed it, and the others have heard of that.
      if (this.status === status) guard(() => listener(status, { resumed, error }), this.report)
    }
  }

  /** The events of one name, for a loop. It ends quietly at the close, whatever the reason. */
  source(name: string): EventSource {
    const { listeners } = this
    let isBusy = false
    const setBusy = (busy: boolean): void => {
      this.busyLoops += Number(busy) - Number(isBusy)
      isBusy = busy
    }
    const unread = (args: unknown[]): Unread => {
      setBusy(true)
      return { args, weight: this.input?.weight ?? 0, shared: listeners.audience(name) > 1 }
    }
    return {
      ending: this.status === 'closed' ? {} : undefined,
      mostWeight: 1024 * 1024,
      listen: (onEvent, onEnd) => {
        const hear = (...args: unknown[]): void => onEvent(unread(args))
        const unwatch = this.watch((status) => status === 'closed' && onEnd({}))
        listeners.add(name, hear, false)
        return () => {
          listeners.remove(name, hear)
          unwatch()
        }
      },
      hold: (isHeld) => {
        this.loopsBehind += isHeld ? 1 : -1
        this.input?.loopsMoved()
      },
      pin: (weight) => this.input?.pin(weight),
      unpin: (weight) => this.input?.pin(-weight),
      discard: (args) => this.input?.discard(args),
      caughtUp: () => {
        setBusy(false)
        this.input?.loopWaits()
      },
    }
  }
}
