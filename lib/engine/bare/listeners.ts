import { callGuarded, callWithOne, type OnError } from '../../guard.js'
import type { Message } from '../../wire/packet.js'
import type { AnyListener, Listener } from '../stream.js'

interface Entry {
  readonly listener: Listener
  readonly once: boolean
}

/** Gets a promise for each async listener, which never rejects. */
export type OnPending = (settled: Promise<unknown>) => void

const NONE: readonly never[] = []

/** Listeners by event. Each list is replaced, never changed, so that one can be added in a call. */
export class Listeners {
  any: readonly AnyListener[] = NONE
  private byEvent: Map<string, readonly Entry[]> | undefined = undefined
  private readonly receiver: object

  /** `receiver` is each listener's `this`. */
  constructor(receiver: object) {
    this.receiver = receiver
  }

  get events(): Iterable<string> {
    return this.byEvent?.keys() ?? NONE
  }

  count(event: string): number {
    return this.byEvent?.get(event)?.length ?? 0
  }

  /** How many hear an event from the peer. */
  audience(event: string): number {
    return this.count(event) + this.any.length
  }

  add(event: string, listener: Listener, once: boolean): void {
    if (typeof listener !== 'function') throw new TypeError('a listener must be a function')
    const byEvent = (this.byEvent ??= new Map<string, readonly Entry[]>())
    // Unlike a spread, this leaves no spare room in the list.
    byEvent.set(event, (byEvent.get(event) ?? []).concat({ listener, once }))
  }

  remove(event: string, listener: Listener): void {
    const entry = this.byEvent?.get(event)?.findLast((it) => it.listener === listener)
    if (entry) this.dismiss(event, entry)
  }

  /** Raises an event from the peer, which `any` hears too. Returns whether anyone listened. */
  hear(message: Message, onError: OnError, onPending?: OnPending): boolean {
    const { any } = this
    for (const listener of any) {
      const settled = callGuarded(listener, undefined, message, onError)
      if (settled) onPending?.(settled)
    }
    const event = message[0] as string
    const entries = this.byEvent?.get(event)
    if (!entries) return any.length > 0
    const only = entries[0]
    // The commonest case needs no list of arguments.
    if (message.length !== 2 || entries.length > 1 || only.once)
      return this.call(event, message.slice(1), onError, onPending)
    const settled = callWithOne(only.listener, this.receiver, message[1], onError)
    if (settled) onPending?.(settled)
    return true
  }

  /** Returns whether there were any. */
  call(event: string, args: readonly unknown[], onError: OnError, onPending?: OnPending): boolean {
    const entries = this.byEvent?.get(event)
    if (!entries) return false
    for (const entry of entries) {
      if (entry.once) this.dismiss(event, entry)
      const settled = callGuarded(entry.listener, this.receiver, args, onError)
      if (settled) onPending?.(settled)
    }
    return true
  }

  private dismiss(event: string, entry: Entry): void {
    const rest = this.byEvent?.get(event)?.filter((other) => other !== entry) ?? []
    if (rest.length > 0) this.byEvent?.set(event, rest)
    else this.byEvent?.delete(event)
  }
}
