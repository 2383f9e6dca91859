// The way into the application's code. What it throws, or rejects with, never unwinds ours.

export type OnError = (error: unknown) => void

export type Listener = (this: unknown, argument: unknown) => unknown

/** Runs `task`. What it throws, or what its promise rejects with, goes to `onError`. */
export function guard(task: () => unknown, onError: OnError): void {
  try {
    void catchRejection(task(), onError)
  } catch (error) {
    onError(error)
  }
}

/**
 * For code whose result is wanted: a handler, a schema, a permission check. One of the two callbacks
 * is called, at once or when the promise settles. `late` says which.
 */
export function consult<T>(
  task: () => T | PromiseLike<T>,
  onResult: (result: T, late: boolean) => void,
  onError: (error: unknown, late: boolean) => void,
): void {
  let result: T | PromiseLike<T>
  try {
    result = task()
    if (isThenable(result)) {
      return void Promise.resolve(result).then(
        (value) => onResult(value, true),
        (error: unknown) => onError(error, true),
      )
    }
  } catch (error) {
    return onError(error, false)
  }
  onResult(result, false)
}

/** Returns the listener's promise, if it gave one. */
export function callGuarded(
  listener: unknown,
  receiver: unknown,
  args: readonly unknown[],
  onError: OnError,
): Promise<unknown> | void {
  try {
    return catchRejection(Reflect.apply(listener as () => unknown, receiver, args), onError)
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
): Promise<unknown> | void {
  try {
    return catchRejection(listener.call(receiver, argument), onError)
  } catch (error) {
    onError(error)
  }
}

/** `onError` for an event with this many listeners. It runs `task` once the last of them has failed. */
export function ifAllFail(listeners: number, task: () => void, onError: OnError): OnError {
  return (error) => {
    onError(error)
    if (--listeners === 0) task()
  }
}

export function throwUncaught(error: unknown): void {
  // oxlint-disable-next-line no-restricted-globals -- only the host can report it, whatever the clock
  queueMicrotask(() => {
    throw error
  })
}

/** Takes what a listener has returned. For a promise, it gives one that never rejects. */
export function catchRejection(result: unknown, onError: OnError): Promise<unknown> | void {
  // A promise of any realm, but no other thenable: a query builder's `then` would run its query.
  const promise = result as Promise<unknown> | undefined
  if (promise?.[Symbol.toStringTag] === 'Promise') return promise.catch(onError)
}

export function isThenable<T>(value: T | PromiseLike<T>): value is PromiseLike<T> {
  return typeof (value as Partial<PromiseLike<T>> | undefined)?.then === 'function'
}
