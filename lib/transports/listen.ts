type Listeners = Record<string, (...args: never[]) => void>
type Subscribe = (type: string, listener: never) => unknown

/** Adds listeners to an EventEmitter. Returns a function that removes them. */
export function listenToEmitter(emitter: object, listeners: Listeners): () => void {
  return listen(emitter as Record<'on' | 'off', Subscribe>, 'on', 'off', listeners)
}

/** The same for an EventTarget. */
export function listenToTarget(target: object, listeners: Listeners): () => void {
  const source = target as Record<'addEventListener' | 'removeEventListener', Subscribe>
  return listen(source, 'addEventListener', 'removeEventListener', listeners)
}

function listen<Method extends string>(
  source: Record<Method, Subscribe>,
  add: Method,
  remove: Method,
  listeners: Listeners,
): () => void {
  const apply = (method: Method): void => {
    for (const [type, listener] of Object.entries(listeners))
      source[method](type, listener as never)
  }
  apply(add)
  return () => apply(remove)
}
