/**
 * A value, lowered to primitives, bytes and arrays: a form that any wire can write.
 *
 * Each array is a node, and its first item says what the rest are:
 * - `0`: an array's items
 * - a list of keys, or the positive id of one in a shape table: an object's values
 * - a negative `Tag`: the parts of anything else
 */
export type Tree = null | boolean | number | string | Uint8Array | Tree[]

export const Tag = {
  Array: 0,
  undefined: -1,
  /** Hexadecimal, which unlike decimal parses in linear time. */
  BigInt: -2,
  Date: -3,
  RegExp: -4,
  Map: -5,
  Set: -6,
  /** An ArrayBuffer or a view of one: its class's name, then its bytes. */
  Binary: -7,
  Error: -8,
  /** A string that starts with a byte order mark, behind a space so that no decoder eats it. */
  Bom: -9,
  Handle: -10,
} as const

export const BOM = 0xfeff

export interface SizeLimit {
  readonly size: number
  /** The option that sets it. */
  readonly name: string
}

/** Lets the layer above put things in a message that cross by reference. */
export interface Handles {
  /** How large the message that is being lowered may be, in place of `maxMessageSize`. */
  readonly limit?: SizeLimit
  /** The message that is being raised will wait, so its Buffers must share memory with nothing. */
  readonly waits?: boolean
  owns(value: object): boolean
  /** The primitives that stand for `value`. */
  lower(value: object): Tree[]
  raise(parts: Tree[]): unknown
}

export interface ValueSettings {
  readonly maxDepth: number
  readonly stacks: boolean
  readonly maxMessageSize?: number
}

/** An index so high that V8 keeps all the others of its object in a table from then on. */
const FAR_INDEX = 2 ** 32 - 2

/** Whether V8 may take `key` for an array index, and set aside room for all those below it. */
export function isIndexLike(key: string): boolean {
  const first = key.charCodeAt(0)
  return first >= 0x31 && first <= 0x39
}

/** Sets an own property, even one named `__proto__`, and in little memory even if named `1000`. */
export function define(target: object, key: string, value: unknown, enumerable = true): void {
  if (isIndexLike(key) && !Object.hasOwn(target, FAR_INDEX)) {
    Reflect.set(target, FAR_INDEX, null)
    Reflect.deleteProperty(target, FAR_INDEX)
  }
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true })
}
