import { Buffer } from '#platform'
import { depthError, limitError, MuxError } from '../errors.js'
import { lineage } from './error-classes.js'
import { describePath } from './path.js'
import type { ShapeTable } from './shapes.js'
import { BOM, Tag, type Handles, type Tree, type ValueSettings } from './tree.js'

/** The most that MessagePack spends on a number, or on the start of anything else. */
const OVERHEAD = 9

/** Bytes from this length on are not copied, so the tree has to be serialised at once. */
export const BORROWED_BYTES = 64 * 1024

/** Inside an Error a property may yet be dropped, so what it has taken so far may be this much. */
const LEAST_LIMIT_IN_ERROR = 64 * 1024 * 1024

const UNDEFINED: Tree = [Tag.undefined]
const ERROR_FIELDS = ['name', 'message', 'stack', 'code', 'cause', 'errors']

/**
 * Turns messages into trees. This is where a value is captured, and where one that cannot cross is
 * refused. It runs for every message sent, hence the plain loops.
 */
export class Lowerer {
  /** An upper bound on the bytes that the last message takes as MessagePack. */
  size = 0
  /** A lower bound. Values can repeat, and so take far more on a wire than they do in memory. */
  private least = 0
  private largest = Infinity
  private readonly settings: ValueSettings
  private readonly shapes: ShapeTable | undefined
  private handles: Handles | undefined
  private message: unknown[] | undefined
  private errorDepth = 0
  /** The containers around the value in hand. Only the first `depth` count. */
  private readonly ancestors: (object | undefined)[] = []

  constructor(settings: ValueSettings, shapes?: ShapeTable) {
    this.settings = settings
    this.shapes = shapes
  }

  lower(message: unknown[], handles?: Handles): Tree[] {
    if (this.message) return this.lowerNested(message, handles)
    this.message = message
    this.handles = handles
    this.size = OVERHEAD
    this.least = this.errorDepth = 0
    this.largest = handles?.limit?.size ?? this.settings.maxMessageSize ?? Infinity
    try {
      const tree = new Array<Tree>(message.length)
      for (let i = 0; i < message.length; i++) tree[i] = this.value(message[i], 0)
      return tree
    } finally {
      this.message = this.handles = undefined
      for (let i = 0; this.ancestors[i]; i++) this.ancestors[i] = undefined
    }
  }

  /** A getter or `toJSON` has sent a message of its own. */
  private lowerNested(message: unknown[], handles?: Handles): Tree[] {
    const nested = new Lowerer(this.settings, this.shapes)
    const tree = nested.lower(message, handles)
    this.size += nested.size
    return tree
  }

  private value(value: unknown, depth: number): Tree {
    this.size += OVERHEAD
    this.least++
    if (typeof value === 'string') {
      this.size += value.length * 3
      this.least += value.length
      return value.charCodeAt(0) === BOM ? [Tag.Bom, ` ${value}`] : value
    }
    if (typeof value === 'number' || typeof value === 'boolean' || value === null) return value
    if (typeof value === 'object') {
      if (Object.getPrototypeOf(value) === Object.prototype) return this.object(value, depth)
      if (Array.isArray(value)) return this.list(Tag.Array, value, value, depth)
      return this.instance(value, depth)
    }
    if (value === undefined) return UNDEFINED
    if (typeof value === 'bigint') return this.leaf(Tag.BigInt, value.toString(16))
    throw this.refusal(`a ${typeof value}`, value, depth)
  }

  private object(object: { toJSON?: unknown }, depth: number): Tree {
    if (typeof object.toJSON === 'function') {
      const json: unknown = object.toJSON()
      if (json !== object) return this.standIn(object, json, depth)
    }
    this.enter(object, depth)
    const keys = Object.keys(object)
    const node = new Array<Tree>(keys.length + 1)
    node[0] = this.shapes?.idOf(keys) || keys.map((key) => this.value(key, depth))
    this.size += OVERHEAD
    for (let i = 0; i < keys.length; i++) {
      node[i + 1] = this.value((object as Record<string, unknown>)[keys[i]], depth + 1)
    }
    return node
  }

  private standIn(object: object, json: unknown, depth: number): Tree {
    this.enter(object, depth)
    return this.value(json, depth + 1)
  }

  private list(tag: number, owner: object, items: unknown[], depth: number): Tree {
    this.enter(owner, depth)
    const node = new Array<Tree>(items.length + 1)
    node[0] = tag
    for (let i = 1; i < node.length; i++) node[i] = this.value(items[i - 1], depth + 1)
    return node
  }

  private instance(value: object, depth: number): Tree {
    if (ArrayBuffer.isView(value) && Buffer.isBuffer(value)) return this.bytes(value)
    if (value instanceof Error) return this.error(value, depth)
    // The tag, unlike instanceof, also recognises values from another realm.
    const className = Object.prototype.toString.call(value).slice(8, -1)
    if (ArrayBuffer.isView(value)) {
      const bytes = new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
      return [Tag.Binary, this.value(className, depth), this.bytes(bytes)]
    }
    switch (className) {
      case 'ArrayBuffer':
      case 'SharedArrayBuffer': {
        const bytes = new Uint8Array(value as ArrayBuffer)
        return [Tag.Binary, this.value('ArrayBuffer', depth), this.bytes(bytes)]
      }
      case 'Date':
        return this.leaf(Tag.Date, (value as Date).getTime())
      case 'RegExp':
        return this.leaf(Tag.RegExp, (value as RegExp).source, (value as RegExp).flags)
      case 'Map':
        return this.list(Tag.Map, value, [...(value as Map<unknown, unknown>)].flat(), depth)
      case 'Set':
        return this.list(Tag.Set, value, [...(value as Set<unknown>)], depth)
      case 'Error':
        return this.error(value as Error, depth)
    }
    if (!this.handles?.owns(value)) return this.object(value, depth)
    // An Error often points at the socket that it came from, which nobody means to give away.
    if (this.errorDepth > 0) throw this.refusal('a stream', value, depth)
    return this.leaf(Tag.Handle, ...this.handles.lower(value))
  }

  private leaf(tag: number, ...parts: Tree[]): Tree {
    return [tag, ...parts.map((part) => this.value(part, 0))]
  }

  private bytes(bytes: Uint8Array): Tree {
    this.checkSize()
    this.size += OVERHEAD + bytes.length
    this.least += bytes.length
    return bytes.length < BORROWED_BYTES ? Buffer.from(bytes) : bytes
  }

  /** `[tag, class names, then for each property: key, enumerable, value]`. */
  private error(error: Error, depth: number): Tree {
    this.enter(error, depth)
    const node: Tree[] = [Tag.Error, this.value(lineage(error), depth)]
    const fields = ERROR_FIELDS.filter((key) => key in error)
    this.errorDepth++
    for (const key of new Set([...fields, ...Object.getOwnPropertyNames(error)])) {
      if (key === 'stack' && !this.settings.stacks) continue
      const enumerable = Object.prototype.propertyIsEnumerable.call(error, key)
      const { least } = this
      try {
        const value = this.value(Reflect.get(error, key), depth + 1)
        node.push(this.value(key, depth), enumerable, value)
      } catch {
        // A property that cannot cross is dropped, so that the Error still arrives.
        this.checkSize()
        this.least = least
      }
    }
    this.errorDepth--
    this.checkSize()
    return node
  }

  private enter(container: object, depth: number): void {
    const { ancestors } = this
    for (let i = 0; i < depth; i++) {
      if (ancestors[i] === container) throw this.refusal('a cycle', container, depth)
    }
    if (depth >= this.settings.maxDepth) throw depthError(this.settings.maxDepth)
    ancestors[depth] = container
    this.checkSize()
  }

  private checkSize(): void {
    if (this.least <= this.largest) return
    if (this.errorDepth > 0 && this.least <= LEAST_LIMIT_IN_ERROR) return
    const option = this.handles?.limit?.name ?? 'maxMessageSize'
    throw limitError(`a message of ${this.least} bytes or more`, option, this.largest)
  }

  private refusal(what: string, value: unknown, depth: number): MuxError {
    const trail = [this.message?.slice(1), ...this.ancestors.slice(0, depth), value]
    return new MuxError(
      'MUX_UNSUPPORTED_VALUE',
      `cannot send ${what}, at args${describePath(trail)}`,
    )
  }
}
