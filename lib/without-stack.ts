/**
 * A copy with no stack, nor any in its causes: where a server keeps its files is no business of a
 * client's. The original stays whole, for the server's own logs.
 */
export function withoutStack<E extends Error>(error: E): E {
  return copyOf(error, new Map()) as E
}

function copyOf(value: unknown, copies: Map<Error, Error>): unknown {
  if (!(value instanceof Error)) return value
  const known = copies.get(value)
  if (known) return known
  const copy = Object.setPrototypeOf(new Error(), Object.getPrototypeOf(value)) as Error
  copies.set(value, copy)
  // A DOMException inherits these as getters, which would not work on the copy.
  const inherited = ['name', 'message', 'code'].filter((key) => key in value)
  for (const key of [...inherited, ...Object.getOwnPropertyNames(value)]) {
    if (key === 'stack') continue
    const field: unknown = Reflect.get(value, key)
    const isList = key === 'errors' && Array.isArray(field)
    Object.defineProperty(copy, key, {
      value: isList ? field.map((each) => copyOf(each, copies)) : copyOf(field, copies),
      enumerable: Object.prototype.propertyIsEnumerable.call(value, key),
      writable: true,
      configurable: true,
    })
  }
  copy.stack = `${copy.name}: ${copy.message}`
  return copy
}
