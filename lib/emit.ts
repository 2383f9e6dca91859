// Raises an EventEmitter's events through the guard.
import { EventEmitter } from '#platform'
import { callGuarded, catchRejection, throwUncaught, type OnError } from './guard.js'

interface Emitter {
  rawListeners(event: string | symbol): unknown[]
}

/** Missing from the EventEmitter that browsers get. */
const errorMonitor = EventEmitter.errorMonitor as symbol | undefined

/** Like `emit`, but each listener is guarded, and an `'error'` that nobody hears is not thrown. */
export function emitGuarded(
  emitter: Emitter,
  event: string | symbol,
  args: readonly unknown[],
  onError: OnError,
): boolean {
  if (event === 'error' && errorMonitor) emitGuarded(emitter, errorMonitor, args, onError)
  const listeners = emitter.rawListeners(event)
  for (const listener of listeners) void callGuarded(listener, emitter, args, onError)
  return listeners.length > 0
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
    void catchRejection(Reflect.apply(listener as () => unknown, emitter, args), onRejection)
  }
  return listeners.length > 0
}

/** Raises `'listenerError'` from a fresh stack. Unheard, the error is an uncaught exception. */
export function reportListenerError(emitter: Emitter, error: unknown): void {
  queueMicrotask(() => {
    if (!emitGuarded(emitter, 'listenerError', [error], throwUncaught)) throw error
  })
}
