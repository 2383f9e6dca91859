import { isError } from './realm.js'

/**
 * A copy with no stack, nor any in its causes: where a server keeps its files is no business of a
 * client's. The original stays whole, for the server's own logs.
 */
export function withoutStack<E extends Error>(error: E): E {
  return copyOf(error, new Map()) as E
}

function copyOf(value: unknown, copies: Map<Error, Error>): unknown {
  if (!isError(value)) return value
  const known = copies.get(value)
  if (known) return known
  const copy = Object.setPrototypeOf(new Error(), Object.getPrototypeOf(value)) as Error
  copies.set(value, copy)
  const fields = Object.getOwnPropertyDescriptors<object>(value) as PropertyDescriptorMap
  delete fields.stack
  for (const [key, field] of Object.entries(fields)) {
    const held: unknown = field.value
    if (isError(held)) field.value = copyOf(held, copies)
    else if (key === 'errors' && Array.isArray(held))
      field.value = held.map((each) => copyOf(each, copies))
  }
  // A DOMException inherits these as getters, which would not work on the copy.
  for (const key of ['name', 'message', 'code']) {
    if (key in value)
      fields[key] ??= { value: Reflect.get(value, key), writable: true, configurable: true }
  }
  Object.defineProperties(copy, fields)
  copy.stack = `${copy.name}: ${copy.message}`
  return copy
}
