// The way into the application's code. What it throws, or rejects with, never unwinds ours.
import { EventEmitter } from '#platform'

export type OnError = (error: unknown) => void

export type Listener = (this: unknown, argument: unknown) => unknown

interface Emitter {
  rawListeners(event: string | symbol): unknown[]
}

/** Missing from the EventEmitter that browsers get. */
const errorMonitor = EventEmitter.errorMonitor as symbol | undefined

/** Runs `task`. What it throws, or what its promise rejects with, goes to `onError`. */
export function guard(task: () => unknown, onError: OnError): void {
  try {
    catchRejection(task(), onError)
  } catch (error) {
    onError(error)
  }
}

/** Like `emit`, but each listener is guarded, and an `'error'` that nobody hears is not thrown. */
export function emitGuarded(
  emitter: Emitter,
  event: string | symbol,
  args: readonly unknown[],
  onError: OnError,
): boolean {
  if (event === 'error' && errorMonitor) emitGuarded(emitter, errorMonitor, args, onError)
  const listeners = emitter.rawListeners(event)
  for (const listener of listeners) callGuarded(listener, emitter, args, onError)
  return listeners.length > 0
}

export function callGuarded(
  listener: unknown,
  receiver: unknown,
  args: readonly unknown[],
  onError: OnError,
): void {
  try {
    catchRejection(Reflect.apply(listener as () => unknown, receiver, args), onError)
  } catch (error) {
    onError(error)
  }
}

/** For the commonest event, which has one argument and so needs no list of them. */
export function callWithOne(
  listener: Listener,
  receiver: unknown,
  argument: unknown,
  onError: OnError,
): void {
  try {
    catchRejection(listener.call(receiver, argument), onError)
  } catch (error) {
    onError(error)
  }
}

/** `emit` for a caller who can catch a throw. A rejection has no caller left. */
export function emitForCaller(
  emitter: Emitter,
  event: string | symbol,
  args: readonly unknown[],
  onRejection: OnError,
): boolean {
  if (event === 'error' && errorMonitor) emitForCaller(emitter, errorMonitor, args, onRejection)
  const listeners = emitter.rawListeners(event)
  for (const listener of listeners) {
    catchRejection(Reflect.apply(listener as () => unknown, emitter, args), onRejection)
  }
  return listeners.length > 0
}

/** `onError` for an event with this many listeners. It runs `task` once the last of them has failed. */
export function ifAllFail(listeners: number, task: () => void, onError: OnError): OnError {
  return (error) => {
    onError(error)
    if (--listeners === 0) task()
  }
}

/** Raises `'listenerError'` from a fresh stack. Unheard, the error is an uncaught exception. */
export function reportListenerError(emitter: Emitter, error: unknown): void {
  queueMicrotask(() => {
    if (!emitGuarded(emitter, 'listenerError', [error], throwUncaught)) throw error
  })
}

export function throwUncaught(error: unknown): void {
  queueMicrotask(() => {
    throw error
  })
}

/** Takes what a listener has returned. */
export function catchRejection(result: unknown, onError: OnError): void {
  // A promise of any realm, but no other thenable: a query builder's `then` would run its query.
  const promise = result as Promise<unknown> | undefined
  if (promise?.[Symbol.toStringTag] === 'Promise') promise.catch(onError)
}
