import { protocolError } from '../../errors.js'
import { define, isIndexLike } from '../../values/define.js'
import { isShapeKey, SHAPES } from './format.js'
import { takeSites } from './store-sites.js'

export type Fields = Record<string, unknown>

/** A link has one peer, but a recording may hold both directions, or a few links. */
const MOST_SOURCES = 4

/** For all sources together. One can always fill its own tables. */
const MOST_KEYS = SHAPES.tables * SHAPES.keysPerTable

/** Shapes are shared between muxes, so that the application's code meets one class for each. */
const MOST_SHARED_KEYS = 8192

/** A shape gets store sites once it has made this many objects, unless it needs too many. */
const BUSY = 1000
const MOST_SITES = 12

const shared = new Map<string, Shape>()
let sharedKeys = 0

export class Shape {
  readonly keys: readonly string[]
  readonly hasIndex: boolean
  /** Makes an empty plain object to assign the keys to. Missing if assigning one is not safe. */
  readonly Blank: (new () => Fields) | undefined
  /** It keeps alive the hidden classes that V8 takes such an object through, key by key. */
  readonly model: Fields | undefined

  /** Its first store site, once it has any. */
  site = -1
  private uses = 0

  constructor(keys: readonly string[]) {
    this.keys = keys
    this.hasIndex = keys.some(isIndexLike)
    if (this.hasIndex || new Set(keys).size < keys.length) return
    if (keys.some((key) => key === '0' || key in Object.prototype)) return
    // The classes of `{}` belong to the whole process, and a flood of other keys can crowd them out.
    this.Blank = function () {} as unknown as new () => Fields
    Object.defineProperty(this.Blank, 'prototype', { value: Object.prototype })
    this.model = new this.Blank()
    for (const key of keys) define(this.model, key, null)
    // The same keys, but now the engine's own copies, which it compares fastest.
    this.keys = Object.keys(this.model)
  }

  countUse(): void {
    if (this.uses < BUSY && ++this.uses === BUSY && this.keys.length <= MOST_SITES) {
      this.site = takeSites(this.keys.length)
    }
  }
}

class Table {
  readonly shapes: Shape[] = []
  keyCount = 0
}

/** The tables of those who send to us. */
export class ReceivedShapes {
  private bySource: Map<string, Table[]> | undefined
  /** Those of the source whose envelope is being read. */
  private tables: Table[] | undefined
  private source = ''

  select(source: string): void {
    if (source === this.source) return
    this.source = source
    this.tables = this.bySource?.get(source)
  }

  shapesOf(index: number): readonly Shape[] | undefined {
    return this.tables?.[index]?.shapes
  }

  /** Prepares to `add` to a table that has `count` shapes. With 0 it starts anew. */
  continue(index: number, count: number): void {
    if (index >= SHAPES.tables) throw protocolError('there is no such table of shapes')
    if (count === 0) (this.tables ?? this.addSource())[index] = new Table()
    if (this.shapesOf(index)?.length !== count) {
      throw protocolError('shapes are defined out of order')
    }
  }

  add(index: number, keys: unknown): void {
    const table = this.tables?.[index] as Table
    const fits = isShape(keys) && table.keyCount + keys.length <= SHAPES.keysPerTable
    if (!fits || table.shapes.length === SHAPES.perTable) {
      throw protocolError('a shape is too large, or one too many')
    }
    table.keyCount += keys.length
    table.shapes.push(sharedShape(keys))
    this.forgetOthers()
  }

  private addSource(): Table[] {
    this.tables = []
    ;(this.bySource ??= new Map()).set(this.source, this.tables)
    this.forgetOthers()
    return this.tables
  }

  /** The oldest first, until the rest are within the limits. */
  private forgetOthers(): void {
    const { bySource } = this
    if (!bySource || bySource.size === 1) return
    for (const source of bySource.keys()) {
      const keys = [...bySource.values()].flat().reduce((sum, table) => sum + table.keyCount, 0)
      if (bySource.size <= MOST_SOURCES && keys <= MOST_KEYS) return
      if (source !== this.source) bySource.delete(source)
    }
  }
}

function sharedShape(keys: string[]): Shape {
  const name = JSON.stringify(keys)
  const known = shared.get(name)
  if (known) return known
  sharedKeys += 1 + keys.length
  if (sharedKeys > MOST_SHARED_KEYS) {
    shared.clear()
    sharedKeys = 1 + keys.length
  }
  const shape = new Shape(keys)
  shared.set(name, shape)
  return shape
}

function isShape(keys: unknown): keys is string[] {
  return Array.isArray(keys) && keys.length <= SHAPES.denseKeys && keys.every(isShapeKey)
}
