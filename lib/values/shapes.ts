import { BOM, define, isIndexLike } from './tree.js'

// A shape is an object's list of keys. A link sends each once and then refers to it by id.
// The table only grows, so a message stays readable however long it waits for its turn.

export const MAX_SHAPES = 1024
export const MAX_SHAPE_KEYS = 64
export const MAX_SHAPE_KEY_LENGTH = 64

interface Entry {
  readonly id: number
  readonly keys: string[]
}

/** The sender's table. */
export class ShapeTable {
  /** In order of id, from 1. */
  readonly shapes: string[][] = []
  private readonly byFirstKey = new Map<string | undefined, Entry[]>()
  private last: Entry | undefined

  /** The id of these keys, or 0 if they must be spelled out. */
  idOf(keys: string[]): number {
    const { last } = this
    if (last && last.keys[0] === keys[0] && sameKeys(last.keys, keys)) return last.id
    const entries = this.byFirstKey.get(keys[0]) ?? []
    for (const entry of entries) {
      if (sameKeys(entry.keys, keys)) return (this.last = entry).id
    }
    if (this.shapes.length === MAX_SHAPES || !isShape(keys)) return 0
    // The receiver would count these as spelled out, and both ends have to count alike.
    if (keys.some(isIndexLike)) return 0
    const id = this.shapes.push(keys)
    this.byFirstKey.set(keys[0], [...entries, { id, keys }])
    return id
  }
}

/** A shape as the receiver keeps it. */
export class Shape {
  readonly keys: string[]
  /** Copying this and filling it in is faster than adding keys, and is safe for `__proto__`. */
  readonly blank: Record<string, unknown> = {}
  /** A copy of `blank` could take kilobytes. */
  readonly hasIndex: boolean

  constructor(keys: string[]) {
    for (const key of keys) define(this.blank, key, null)
    this.keys = keys
    this.hasIndex = keys.some(isIndexLike)
  }
}

export function isShape(keys: unknown): keys is string[] {
  return Array.isArray(keys) && keys.length <= MAX_SHAPE_KEYS && keys.every(isShapeKey)
}

function isShapeKey(key: unknown): boolean {
  return typeof key === 'string' && key.length <= MAX_SHAPE_KEY_LENGTH && key.charCodeAt(0) !== BOM
}

function sameKeys(a: string[], b: string[]): boolean {
  if (a.length !== b.length) return false
  for (let i = 1; i < a.length; i++) {
    if (a[i] !== b[i]) return false
  }
  return true
}
