// A shape is an object's list of keys. A link sends each once, and then refers to it by its id.

import { isIndexLike } from '../../values/define.js'
import type { Keys } from '../../values/output.js'
import { isShapeKey, SHAPES } from './format.js'

/** So many shapes of a table are taken at first sight. After them a shape has to recur. */
const TAKEN_ON_TRUST = 127

/** Half of what a receiver allows, which is room for several APIs' worth of shapes. */
const MOST_KEYS = SHAPES.keysPerTable / 2

/** A full table is replaced once it has turned away this many objects whose keys recur. */
const MOST_WEAR = 65_536

/** Keys that recur within this many sightings wear a table faster: a new one would gain more. */
const SOON = 64
const WEAR_IF_SOON = 64

const SIGHTING_SLOTS = 2048

/** A sender's tables. Messages wait for their turn, so a table lasts as long as any that uses it. */
export class ShapeTables {
  readonly all: ShapeTable[]
  /** The peer reads dense messages, and so takes wide shapes and several tables. */
  dense = false
  private current: ShapeTable

  constructor() {
    this.current = new ShapeTable(0, this)
    this.all = [this.current]
  }

  /** The table for the next message, which the caller has to `release`. */
  acquire(): ShapeTable {
    if (this.current.wear >= MOST_WEAR) this.replace()
    this.current.users++
    return this.current
  }

  private replace(): void {
    const unused = this.all.findIndex((table) => table.users === 0)
    const index = unused < 0 ? this.all.length : unused
    if (index >= (this.dense ? SHAPES.tables : 1)) return
    this.current = this.all[index] = new ShapeTable(index, this)
  }
}

/** A step in a tree of keys, so that finding a shape takes as long whatever else the table holds. */
class Branch {
  /** That of the shape that ends here, or 0. */
  id = 0
  /** The way on that was last taken. Most branches have no other, and so need no Map. */
  key: string | undefined = undefined
  next: Branch | undefined = undefined
  private ways: Map<string, Branch> | undefined = undefined

  turn(key: string): Branch | undefined {
    const next = this.ways?.get(key)
    if (next) this.take(key, next)
    return next
  }

  grow(key: string): Branch {
    const known = this.key === key ? this.next : this.turn(key)
    if (known) return known
    const next = new Branch()
    if (this.next) (this.ways ??= new Map([[this.key as string, this.next]])).set(key, next)
    this.take(key, next)
    return next
  }

  private take(key: string, next: Branch): void {
    this.key = key
    this.next = next
  }
}

export class ShapeTable {
  readonly index: number
  /** How many messages that use it have yet to go out. */
  users = 0
  wear = 0
  /** The shapes that the peer has yet to be told of. They are the last. */
  readonly unsent: (readonly string[])[] = []
  count = 0
  /** The last shape that was used at each of the first depths. */
  readonly recent = Array.from<Keys | undefined>({ length: 8 })
  readonly peer: { readonly dense: boolean }
  private readonly root = new Branch()
  private keyCount = 0
  /** Pairs of a hash of keys that have no shape, and the number of their last sighting. */
  private sightings: Int32Array | undefined
  private sightingCount = 0

  constructor(index: number, peer: { readonly dense: boolean }) {
    this.index = index
    this.peer = peer
  }

  release(): void {
    this.users--
  }

  /** The id of these keys, or 0 if they must be spelled out. */
  idOf(keys: readonly string[]): number {
    let branch = this.root
    for (let i = 0; i < keys.length; i++) {
      const key = keys[i]
      const next = branch.key === key ? branch.next : branch.turn(key)
      if (!next) return this.admit(keys, key)
      branch = next
    }
    return branch.id || this.admit(keys, '')
  }

  private admit(keys: readonly string[], newKey: string): number {
    const widest = this.peer.dense ? SHAPES.denseKeys : SHAPES.keys
    if (keys.length > widest || !keys.every(mayBeInShape)) return 0
    const age = this.count < TAKEN_ON_TRUST ? 0 : this.sight(keys, newKey)
    if (age === Infinity) return 0
    if (this.count === SHAPES.perTable || this.keyCount + keys.length > MOST_KEYS) {
      this.wear += age < SOON ? WEAR_IF_SOON : 1
      return 0
    }
    this.keyCount += keys.length
    this.unsent.push(keys)
    return (keys.reduce((branch, key) => branch.grow(key), this.root).id = ++this.count)
  }

  /** How many sightings ago these keys were seen. It may be wrong, which costs only time. */
  private sight(keys: readonly string[], newKey: string): number {
    const sightings = (this.sightings ??= new Int32Array(2 * SIGHTING_SLOTS))
    const hash = hashOf(keys.at(-1) ?? '', hashOf(newKey, keys.length + 1))
    const at = 2 * ((hash >>> 8) % SIGHTING_SLOTS)
    const now = (this.sightingCount = (this.sightingCount + 1) | 0)
    const age = sightings[at] === hash ? (now - sightings[at + 1]) >>> 0 : Infinity
    sightings[at] = hash
    sightings[at + 1] = now
    return age
  }
}

/** A receiver counts an object with an index as spelled out, and both ends have to count alike. */
function mayBeInShape(key: string): boolean {
  return isShapeKey(key) && !isIndexLike(key)
}

function hashOf(text: string, hash: number): number {
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193)
  return Math.imul(hash, 0x9e3779b1)
}
