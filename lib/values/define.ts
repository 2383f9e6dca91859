/** An index so high that V8 keeps all the others of its object in a table from then on. */
const FAR_INDEX = 2 ** 32 - 2

/** Whether V8 may take `key` for an array index, and set aside room for all those below it. */
export function isIndexLike(key: string): boolean {
  const first = key.charCodeAt(0)
  return first >= 0x31 && first <= 0x39
}

/** Sets an own property, even one named `__proto__`, and in little memory even if named `1000`. */
export function define(target: object, key: string, value: unknown, enumerable = true): void {
  if (isIndexLike(key)) spreadIndexes(target)
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true })
}

/** From now on an index takes no more memory in `target` than any other key. */
export function spreadIndexes(target: object): void {
  if (Object.hasOwn(target, FAR_INDEX)) return
  Reflect.set(target, FAR_INDEX, null)
  Reflect.deleteProperty(target, FAR_INDEX)
}
