import { depthError, MuxError, toError } from '../errors.js'
import { isError } from '../realm.js'
import { Footprint } from '../values/footprint.js'
import { define } from '../values/define.js'

// muxdemux and mux-demux send plain values, as JSON would, where our own wires tag each kind.

/** What any value is taken to weigh, besides its text or bytes. */
const VALUE_SIZE = 8

/** The footprint of an object with no properties. */
export const PLAIN_OBJECT = 64

/** About how many bytes `value` holds. Throws if it is nested too deep, as a cycle is. */
export function weigh(value: unknown, maxDepth: number, depth = 0): number {
  if (typeof value === 'string') return VALUE_SIZE + value.length
  if (ArrayBuffer.isView(value)) return VALUE_SIZE + value.byteLength
  if (!isObject(value) || typeof value.toJSON === 'function') return VALUE_SIZE
  if (depth >= maxDepth) throw depthError(maxDepth)
  let size = VALUE_SIZE
  const items: unknown[] = Array.isArray(value) ? value : Object.values(value)
  for (const item of items) size += weigh(item, maxDepth, depth + 1)
  return size
}

/** About how much memory `value` takes. It must have passed `weigh`. */
export function plainFootprint(value: unknown): number {
  if (typeof value === 'string') return Footprint.string + value.length
  if (ArrayBuffer.isView(value)) return Footprint.bytes
  if (!isObject(value) || typeof value.toJSON === 'function') return 0
  const isList = Array.isArray(value)
  let sum: number = isList ? Footprint.list : PLAIN_OBJECT
  for (const item of isList ? (value as unknown[]) : Object.values(value)) {
    sum += Footprint.item + plainFootprint(item)
  }
  return sum
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null
}

/** Runs `encode`, and makes a refusal of whatever it throws. */
export function orRefuse<T>(encode: () => T): T {
  try {
    return encode()
  } catch (cause) {
    if (cause instanceof MuxError) throw cause
    const problem = `cannot send this value: ${toError(cause).message}`
    throw new MuxError('MUX_UNSUPPORTED_VALUE', problem, { cause })
  }
}

/** The `usual` fields of an Error and its enumerable ones, as JSON, less those that cannot be. */
export function errorToFields(error: Error, usual: string[]): Record<string, unknown> {
  const nested = (_key: string, value: unknown): unknown => {
    if (!isError(value)) return value
    const keys = [...usual, ...Object.keys(value)]
    return Object.fromEntries(keys.map((key) => [key, Reflect.get(value, key)]))
  }
  const fields = {}
  for (const key of new Set([...usual, ...Object.keys(error)])) {
    try {
      const json: string | undefined = JSON.stringify(Reflect.get(error, key), nested)
      if (json !== undefined) define(fields, key, JSON.parse(json))
    } catch {
      // The Error has to arrive, with or without it.
    }
  }
  return fields
}

export function errorFromFields(fields: object): Error {
  const error = new Error()
  define(error, 'stack', undefined, false)
  for (const [key, value] of Object.entries(fields)) {
    // Code everywhere puts an Error in a string, which an object from the peer could make throw.
    const isText = key === 'name' || key === 'message' || key === 'stack'
    if (isText ? typeof value === 'string' : !(key in error)) define(error, key, value, !isText)
  }
  error.stack ??= `${error.name}: ${error.message}`
  return error
}
