// Each vm context and iframe has classes of its own, so `instanceof` misses a value from another.
// Under Jest's jsdom that is every Buffer, and every error from Node's modules.

/** The name in the value's tag, such as `Date` or `Map`. */
export function classOf(value: object): string {
  return Object.prototype.toString.call(value).slice(8, -1)
}

/** A Uint8Array, which a Buffer is too. */
export function isBytes(value: unknown): value is Uint8Array {
  if (value instanceof Uint8Array) return true
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array'
}

/** The tag would miss a DOMException, a class with its own tag, and a class's prototype. */
export function isError(value: unknown): value is Error {
  if (value instanceof Error) return true
  if (typeof value !== 'object' || value === null) return false
  let prototype = prototypeOf(value)
  if (prototype === Object.prototype || prototype === Array.prototype) return false
  for (; prototype; prototype = prototypeOf(prototype)) {
    if (Object.hasOwn(prototype, 'message') && prototype.constructor?.name === 'Error') return true
  }
  return false
}

export function isMap(value: object): value is Map<unknown, unknown> {
  return value instanceof Map || classOf(value) === 'Map'
}

export function isSet(value: object): value is Set<unknown> {
  return value instanceof Set || classOf(value) === 'Set'
}

/** As an object literal is. One with no prototype is not. */
export function isPlainObject(value: object): boolean {
  const prototype = prototypeOf(value)
  if (prototype === Object.prototype) return true
  return prototype !== null && !prototypeOf(prototype) && Object.hasOwn(prototype, 'isPrototypeOf')
}

function prototypeOf(value: object): object | null {
  return Object.getPrototypeOf(value) as object | null
}
