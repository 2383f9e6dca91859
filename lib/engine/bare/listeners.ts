import { callGuarded, type OnError } from '../../guard.js'
import type { AnyListener, Listener } from '../stream.js'

interface Entry {
  readonly listener: Listener
  readonly once: boolean
}

/** Listeners by event. Each list is replaced, never changed, so that one can be added in a call. */
export class Listeners {
  any: readonly AnyListener[] = []
  private readonly byEvent = new Map<string, readonly Entry[]>()
  private readonly receiver: object

  /** `receiver` is each listener's `this`. */
  constructor(receiver: object) {
    this.receiver = receiver
  }

  get events(): Iterable<string> {
    return this.byEvent.keys()
  }

  count(event: string): number {
    return this.byEvent.get(event)?.length ?? 0
  }

  add(event: string, listener: Listener, once: boolean): void {
    if (typeof listener !== 'function') throw new TypeError('a listener must be a function')
    this.byEvent.set(event, [...(this.byEvent.get(event) ?? []), { listener, once }])
  }

  remove(event: string, listener: Listener): void {
    const entry = this.byEvent.get(event)?.findLast((it) => it.listener === listener)
    if (entry) this.dismiss(event, entry)
  }

  /** Returns whether there were any. */
  call(event: string, args: readonly unknown[], onError: OnError): boolean {
    const entries = this.byEvent.get(event)
    if (!entries) return false
    for (const entry of entries) {
      if (entry.once) this.dismiss(event, entry)
      callGuarded(entry.listener, this.receiver, args, onError)
    }
    return true
  }

  private dismiss(event: string, entry: Entry): void {
    const rest = this.byEvent.get(event)?.filter((other) => other !== entry) ?? []
    if (rest.length > 0) this.byEvent.set(event, rest)
    else this.byEvent.delete(event)
  }
}
