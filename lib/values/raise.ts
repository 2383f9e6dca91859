import { Buffer } from '#platform'
import { depthError, protocolError } from '../errors.js'
import { rebuildBinary } from './binary-classes.js'
import { blankError } from './error-classes.js'
import { checkFootprint, Footprint, listFootprint } from './footprint.js'
import { nodeFootprint, treeFootprint } from './footprint.js'
import { copyOf } from './own-bytes.js'
import type { Shape } from './shapes.js'
import { define, isIndexLike, Tag, type Handles, type Tree } from './tree.js'

/** Turns trees back into messages. A tree comes from the peer, so nothing in it is trusted. */
export class Raiser {
  /** The sender's shapes, in order of id. */
  shapes: readonly Shape[] = []
  /** That of the last message. */
  footprint = 0
  private size = 0
  private readonly maxDepth: number
  private handles: Handles | undefined

  constructor(maxDepth: number) {
    this.maxDepth = maxDepth
  }

  /** Uses up `tree`: the message takes its place. Its `size` says what footprint it may have. */
  raise(tree: Tree, handles?: Handles, size = 0): unknown[] {
    if (!Array.isArray(tree)) throw protocolError('a message is not a list')
    this.handles = handles
    this.size = size
    this.footprint = Footprint.message + listFootprint(tree)
    const message: unknown[] = tree
    for (let i = 0; i < tree.length; i++) message[i] = this.value(tree[i], 0)
    this.handles = undefined
    checkFootprint(this.footprint, size)
    return message
  }

  private value(tree: Tree, depth: number): unknown {
    if (typeof tree === 'string') this.footprint += Footprint.string + tree.length
    if (typeof tree !== 'object' || tree === null) return tree
    if (!Array.isArray(tree)) return this.bytes(tree)
    const head = tree[0]
    if (typeof head !== 'number') return this.spelledObject(tree, head, depth)
    return head > 0 ? this.shapedObject(tree, head, depth) : this.tagged(tree, head, depth)
  }

  private bytes(bytes: Uint8Array): Buffer {
    this.count(Footprint.bytes)
    // The copy keeps a small Buffer from pinning, or exposing, the chunk that it arrived in.
    return this.handles?.waits ? copyOf(bytes) : Buffer.from(bytes)
  }

  private shapedObject(node: Tree[], id: number, depth: number): object {
    const shape = this.shapes[id - 1] as Shape | undefined
    if (shape?.keys.length !== node.length - 1) throw protocolError('an object has no such shape')
    const { keys } = shape
    if (shape.hasIndex) return this.spelledObject(node, keys, depth)
    this.enter(node, depth)
    const object = { ...shape.blank }
    for (let i = 0; i < keys.length; i++) object[keys[i]] = this.value(node[i + 1], depth + 1)
    return object
  }

  private spelledObject(node: Tree[], keys: Tree, depth: number): object {
    if (!Array.isArray(keys) || keys.length !== node.length - 1) {
      throw protocolError('an object has not as many keys as values')
    }
    this.enter(node, depth)
    this.count(treeFootprint(keys))
    const object: Record<string, unknown> = {}
    let hasIndex = false
    for (let i = 0; i < keys.length; i++) {
      const key = text(keys[i])
      const value = this.value(node[i + 1], depth + 1)
      // Defining an index is slow, and only the first needs it.
      const isFirstIndex: boolean = !hasIndex && isIndexLike(key)
      hasIndex ||= isFirstIndex
      if (isFirstIndex || key in object) define(object, key, value)
      else object[key] = value
    }
    return object
  }

  private tagged(node: Tree[], tag: number, depth: number): unknown {
    switch (tag) {
      case Tag.Array:
        return this.items(node, depth)
      case Tag.Map:
        return toMap(this.items(node, depth))
      case Tag.Set:
        return new Set(this.items(node, depth))
      case Tag.Error:
        return this.error(node, depth)
      default:
        return this.leaf(node, tag)
    }
  }

  private leaf(node: Tree[], tag: number): unknown {
    this.count(treeFootprint(node))
    switch (tag) {
      case Tag.undefined:
        return undefined
      case Tag.Bom:
        return text(node)
      case Tag.BigInt:
        return bigint(text(node[1]))
      case Tag.Date:
        return new Date(typeof node[1] === 'number' ? node[1] : NaN)
      case Tag.RegExp:
        return regExp(text(node[1]), text(node[2]))
      case Tag.Binary:
        if (node[2] instanceof Uint8Array) return rebuildBinary(text(node[1]), node[2])
        break
      case Tag.Handle:
        if (this.handles) return this.handles.raise(node.slice(1))
    }
    throw protocolError(`a value with tag ${tag} cannot be read`)
  }

  private items(node: Tree[], depth: number): unknown[] {
    this.enter(node, depth)
    const items: unknown[] = node
    for (let i = 1; i < node.length; i++) items[i - 1] = this.value(node[i], depth + 1)
    items.pop()
    return items
  }

  private error(node: Tree[], depth: number): Error {
    if (node.length % 3 !== 2) throw protocolError('an Error has half a property')
    this.enter(node, depth)
    this.count(treeFootprint(node[1]))
    const error = blankError(text(node[1]))
    define(error, 'stack', undefined, false)
    for (let i = 2; i < node.length; i += 3) {
      const key = text(node[i])
      this.count(treeFootprint(node[i]))
      const value = this.value(node[i + 2], depth + 1)
      // Code everywhere puts these in strings, which an object from the peer could make throw.
      const isText = key === 'name' || key === 'message' || key === 'stack'
      if (isText ? typeof value !== 'string' : key === 'toString') continue
      if (key === 'name' && value === error.name && !node[i + 1]) continue
      define(error, key, value, node[i + 1] === true)
    }
    error.stack ??= `${error.name}: ${error.message}`
    return error
  }

  private enter(node: Tree[], depth: number): void {
    if (depth >= this.maxDepth) throw depthError(this.maxDepth)
    this.count(nodeFootprint(node))
  }

  /** Before the memory is taken. */
  private count(footprint: number): void {
    this.footprint = checkFootprint(this.footprint + footprint, this.size)
  }
}

function text(tree: Tree): string {
  if (typeof tree === 'string') return tree
  if (Array.isArray(tree) && tree[0] === Tag.Bom && typeof tree[1] === 'string') {
    return tree[1].slice(1)
  }
  throw protocolError('a string is missing')
}

function bigint(hex: string): bigint {
  if (!/^-?[\da-f]+$/.test(hex)) throw protocolError('a bigint is not hexadecimal')
  return hex.startsWith('-') ? -BigInt(`0x${hex.slice(1)}`) : BigInt(`0x${hex}`)
}

function regExp(source: string, flags: string): RegExp {
  try {
    return new RegExp(source, flags)
  } catch (error) {
    throw protocolError('a RegExp is not valid here', error)
  }
}

function toMap(items: unknown[]): Map<unknown, unknown> {
  const map = new Map<unknown, unknown>()
  for (let i = 0; i < items.length; i += 2) map.set(items[i], items[i + 1])
  return map
}
