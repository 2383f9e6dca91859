// Every kind of value besides null, booleans, numbers, strings, bytes, arrays and objects.
// Each crosses as a list of parts, behind its tag on the binary wire and its name on the others.

import { MuxError, protocolError } from '../errors.js'
import { joinBinary, splitBinary } from './binary-classes.js'
import { joinError, splitError } from './error-classes.js'
import type { Handles, ValueSettings } from './handles.js'

export interface Kind<Value = never> {
  readonly name: string
  readonly tag: number
  /** What it adds to the footprint of its list. */
  readonly footprint: number
  /** Its parts are any values, one level deeper. Otherwise they are primitives and bytes. */
  readonly nests?: true
  /** What more its parts add to the footprint. */
  readonly weigh?: (parts: unknown[]) => number
  split(value: Value, settings: ValueSettings, handles?: Handles): unknown[]
  /** The parts come from the peer, so nothing about them is trusted. */
  join(parts: unknown[], handles?: Handles): unknown
}

export const ARRAY_TAG = 0

export const BOM = 0xfeff

export const UndefinedKind: Kind<undefined> = {
  name: 'undefined',
  tag: -1,
  footprint: 0,
  split: () => [],
  join: () => undefined,
}

/** Hexadecimal, which unlike decimal parses in linear time. */
export const BigIntKind: Kind<bigint> = {
  name: 'BigInt',
  tag: -2,
  footprint: 0,
  split: (bigint) => [bigint.toString(16)],
  join([part]) {
    const hex = text(part)
    if (!/^-?[\da-f]+$/.test(hex)) throw protocolError('a bigint is not hexadecimal')
    return hex.startsWith('-') ? -BigInt(`0x${hex.slice(1)}`) : BigInt(`0x${hex}`)
  },
}

export const DateKind: Kind<Date> = {
  name: 'Date',
  tag: -3,
  footprint: 64,
  split: (date) => [date.getTime()],
  join: (parts) => new Date(typeof parts[0] === 'number' ? parts[0] : NaN),
}

export const RegExpKind: Kind<RegExp> = {
  name: 'RegExp',
  tag: -4,
  footprint: 192,
  weigh: weighPattern,
  split: ({ source, flags }) => [source, flags],
  join(parts) {
    const [source, flags] = [text(parts[0]), text(parts[1])]
    try {
      return new RegExp(source, flags)
    } catch (cause) {
      // The sender's engine may be newer than this one.
      throw new MuxError('MUX_UNSUPPORTED_VALUE', 'a RegExp is not valid here', { cause })
    }
  },
}

export const MapKind: Kind<Map<unknown, unknown>> = {
  name: 'Map',
  tag: -5,
  footprint: 192,
  nests: true,
  split(map) {
    const parts: unknown[] = []
    for (const [key, value] of map) parts.push(key, value)
    return parts
  },
  join(parts) {
    const map = new Map<unknown, unknown>()
    for (let i = 0; i < parts.length; i += 2) map.set(parts[i], parts[i + 1])
    return map
  },
}

export const SetKind: Kind<Set<unknown>> = {
  name: 'Set',
  tag: -6,
  footprint: 192,
  nests: true,
  split: (set) => [...set],
  join: (parts) => new Set(parts),
}

/** An ArrayBuffer, a view of one, or a Blob. Only a Blob has more than two parts. */
export const BinaryKind: Kind<ArrayBufferLike | ArrayBufferView | Blob> = {
  name: 'Binary',
  tag: -7,
  footprint: 192,
  weigh: (parts) => (parts.length > 2 ? 4096 : 0),
  split: splitBinary,
  join: joinBinary,
}

export const ErrorKind: Kind<Error> = {
  name: 'Error',
  tag: -8,
  footprint: 1024,
  nests: true,
  split: splitError,
  join: joinError,
}

/** A string that starts with a byte order mark, behind a space so that no decoder drops it. */
export const BomKind: Kind<string> = {
  name: 'Bom',
  tag: -9,
  footprint: 0,
  split: (string) => [` ${string}`],
  join: ([part]) => text(part).slice(1),
}

export const HandleKind: Kind<object> = {
  name: 'Handle',
  tag: -10,
  footprint: 4096,
  split: (value, _settings, handles) => handles?.split(value) ?? [],
  join(parts, handles) {
    if (!handles) throw protocolError('a stream is in a message that cannot hold one')
    return handles.join(parts)
  },
}

/** In order of tag, from -1 down. */
export const KINDS: readonly Kind[] = [
  UndefinedKind,
  BigIntKind,
  DateKind,
  RegExpKind,
  MapKind,
  SetKind,
  BinaryKind,
  ErrorKind,
  BomKind,
  HandleKind,
]

/** By what `Object.prototype.toString` says, which is the same in every realm. */
export const KINDS_BY_CLASS: ReadonlyMap<string, Kind> = new Map<string, Kind>([
  ['[object Date]', DateKind],
  ['[object RegExp]', RegExpKind],
  ['[object Map]', MapKind],
  ['[object Set]', SetKind],
  ['[object ArrayBuffer]', BinaryKind],
  ['[object SharedArrayBuffer]', BinaryKind],
  ['[object Error]', ErrorKind],
])

export function text(part: unknown): string {
  if (typeof part !== 'string') throw protocolError('a string is missing')
  return part
}

/** Parsing a pattern takes far more than its text, and spells out each Unicode property in it. */
function weighPattern([source, flags]: unknown[]): number {
  if (typeof source !== 'string') return 0
  // With the v flag a property can stand for thousands of strings.
  const hasSets = typeof flags === 'string' && flags.includes('v')
  const property = (hasSets ? 1024 : 64) * 1024
  // As it is on the wire, where a byte order mark is behind a space.
  let sum = 64 * (source.length + (source.charCodeAt(0) === BOM ? 1 : 0))
  for (let at = source.indexOf('\\'); at >= 0; at = source.indexOf('\\', at + 2)) {
    if (source[at + 1] === 'p' || source[at + 1] === 'P') sum += property
  }
  return sum
}
