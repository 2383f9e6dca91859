import { classOf, isError, isMap, isPlainObject, isSet } from '../../realm.js'
import { registeredTypeOf } from '../../values/registered-types.js'

export type IsStream = (value: object) => boolean

/** The streams that sending `value` would have sent. */
export function streamsIn(value: unknown, isStream: IsStream): object[] {
  return [...partsOf(value, isStream)].filter((part) => isStreamInstance(part, isStream))
}

/** Whether `value` could hold a stream that `streamsIn` does not find. */
export function mayHideStreams(value: unknown, isStream: IsStream): boolean {
  return [...partsOf(value, isStream)].some(
    (part) => !isStreamInstance(part, isStream) && !isTransparent(part),
  )
}

/** Every object and function in `value`, itself included. */
function partsOf(value: unknown, isStream: IsStream): Set<object> {
  const parts = new Set<object>(isObject(value) ? [value] : [])
  for (const part of parts) {
    if (typeof part === 'function' || isLeaf(part) || isStreamInstance(part, isStream)) continue
    for (const child of childrenOf(part)) if (isObject(child)) parts.add(child)
  }
  return parts
}

function childrenOf(parent: object): Iterable<unknown> {
  if (isCollection(parent)) return parent
  // Getters are left alone: one of them may be why the value was refused.
  const properties = Object.values(Object.getOwnPropertyDescriptors(parent))
  return properties.map((property): unknown => Reflect.get(property, 'get') ?? property.value)
}

function isTransparent(part: object): boolean {
  if (isCollection(part) || ArrayBuffer.isView(part)) return true
  if (['Date', 'RegExp', 'URL', 'ArrayBuffer'].includes(classOf(part))) return true
  return (isPlainObject(part) || Object.getPrototypeOf(part) === null) && !isLeaf(part)
}

function isLeaf(part: object): boolean {
  return isError(part) || ArrayBuffer.isView(part) || hasToJSON(part)
}

/** A peer's object may have data under that key. A getter is not run to find out. */
function hasToJSON(part: object): boolean {
  if (!('toJSON' in part)) return false
  const own = Object.getOwnPropertyDescriptor(part, 'toJSON')
  return !own || !('value' in own) || typeof own.value === 'function'
}

function isCollection(part: object): part is Iterable<unknown> {
  return Array.isArray(part) || isMap(part) || isSet(part)
}

function isStreamInstance(part: object, isStream: IsStream): boolean {
  if (typeof part !== 'object' || isLeaf(part) || registeredTypeOf(part)) return false
  return (!isPlainObject(part) || Symbol.asyncIterator in part) && isStream(part)
}

function isObject(value: unknown): value is object {
  return typeof value === 'function' || (typeof value === 'object' && value !== null)
}
