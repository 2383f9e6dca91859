import { MuxError, toError } from '../errors.js'

interface RegisteredType {
  readonly name: string
  readonly codec: { encode(value: object): unknown; decode(encoded: unknown): unknown }
}

/**
 * A registered type crosses as an object with these keys, whose values are its name and its encoded
 * value. No real object has a key twice, and version 0.1 keeps the second value.
 */
export const REGISTERED_KEYS: readonly string[] = ['value', 'value']

const byName = new Map<unknown, RegisteredType>()
const byPrototype = new Map<unknown, RegisteredType>()

/**
 * Makes instances of a class, and of its subclasses, cross as what `encode` returns, and arrive as
 * what `decode` makes of that. Call it at both ends, with the same `name`.
 */
export function registerType<Value extends object, Encoded>(
  name: string,
  valueClass: { readonly prototype: Value },
  codec: { encode(value: Value): Encoded; decode(encoded: Encoded): Value },
): void {
  const prototype: unknown = valueClass?.prototype
  if (typeof name !== 'string') throw new TypeError('the name of a type must be a string')
  if (!prototype || prototype === Object.prototype || prototype === Array.prototype) {
    throw new TypeError('registerType takes a class other than Object and Array')
  }
  if (typeof codec?.encode !== 'function' || typeof codec.decode !== 'function') {
    throw new TypeError('registerType takes { encode, decode }, which are both functions')
  }
  byName.set(name, { name, codec })
  byPrototype.set(prototype, { name, codec })
}

/** The type of the nearest class that has been registered. */
export function registeredTypeOf(value: object): RegisteredType | undefined {
  if (byPrototype.size === 0) return undefined
  let prototype: unknown = Object.getPrototypeOf(value)
  for (; prototype; prototype = Object.getPrototypeOf(prototype)) {
    const type = byPrototype.get(prototype)
    if (type) return type
  }
  return undefined
}

export function areRegisteredKeys(keys: readonly unknown[]): boolean {
  return keys.length === 2 && keys[0] === REGISTERED_KEYS[0] && keys[1] === REGISTERED_KEYS[1]
}

export function decodeRegistered(name: unknown, encoded: unknown): unknown {
  const type = byName.get(name)
  try {
    return type ? type.codec.decode(encoded) : encoded
  } catch (cause) {
    const problem = `cannot decode a ${JSON.stringify(name)}: ${toError(cause).message}`
    throw new MuxError('MUX_UNSUPPORTED_VALUE', problem, { cause })
  }
}
