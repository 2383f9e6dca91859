import { depthError, limitError, MuxError } from '../errors.js'
import { classOf, isError } from '../realm.js'
import { isBlob } from './blobs.js'
import { Cost, effortOf, FREE_FOOTPRINT, KeyEffort } from './effort.js'
import { checkFootprint, Footprint, kindFootprint } from './footprint.js'
import type { Handles, ValueSettings } from './handles.js'
import {
  ARRAY_TAG,
  BigIntKind,
  BinaryKind,
  BOM,
  BomKind,
  DateKind,
  ErrorKind,
  HandleKind,
} from './kinds.js'
import { KINDS_BY_CLASS, UndefinedKind, type Kind } from './kinds.js'
import type { Output } from './output.js'
import { describePath, type Place } from './path.js'
import { REGISTERED_KEYS, registeredTypeOf } from './registered-types.js'

type Sendable = Record<string | symbol, unknown>

/** Inside an Error a property may yet be dropped, so what it has taken so far may be this much. */
const LEAST_LIMIT_IN_ERROR = 64 * 1024 * 1024

const NO_SETTINGS: ValueSettings = { maxDepth: 0, stacks: false, asBytes: (bytes) => bytes }

// A name of this module costs less on the hot path than one that is imported.
const { item: ITEM, list: LIST, message: MESSAGE, string: STRING } = Footprint
const BYTE_ORDER_MARK = BOM

/**
 * The one pass over a message that is sent, for every wire. This is where a value is captured, and
 * where one that cannot cross is refused. It runs for every value, hence the plain loops.
 */
export class Walker {
  /** Something in the message crosses by reference. */
  hasHandle = false
  /** The limit on the message's size. */
  largest = 0
  private readonly out: Output
  private settings = NO_SETTINGS
  private handles: Handles | undefined
  private footprint = 0
  /** Set if there is a `maxDecodedSize`, which effort counts against. */
  private mostEffort = 0
  private effort = 0
  private keyEffort: KeyEffort | undefined
  private inError = false
  private isTooLarge = false
  private hasBlob = false
  private hasWarned = false

  constructor(out: Output) {
    this.out = out
  }

  /** Comes before each `walk`. With no arguments it lets go of the last one's. */
  use(settings = NO_SETTINGS, handles?: Handles): void {
    this.settings = settings
    this.handles = handles
    this.mostEffort = settings.maxDecodedSize ?? 0
    this.keyEffort = undefined
  }

  /** Writes the message's items from `first` on: a record has its head elsewhere. Call `check` next. */
  walk(at: number, message: unknown[], first: number): number {
    this.largest = this.handles?.limit?.size ?? this.settings.maxMessageSize ?? Infinity
    this.footprint = MESSAGE + LIST + ITEM * (message.length - first)
    this.effort = 0
    this.keyEffort = undefined
    this.hasHandle = this.inError = this.isTooLarge = this.hasBlob = this.hasWarned = false
    const place: Place = { container: message, outer: undefined, depth: 0 }
    for (let i = first; i < message.length; i++) at = this.value(at, message[i], place)
    return at
  }

  /**
   * The output calls this before it takes memory, with the least that the message will need.
   * Values can repeat, and so take far more on a wire than they do in memory. Returns the limit.
   */
  expect(size: number): number {
    const limit = this.inError ? Math.max(this.largest, LEAST_LIMIT_IN_ERROR) : this.largest
    if (size <= limit) return limit
    throw this.tooLarge(`${size} bytes or more`)
  }

  /** Throws if the message, whose exact size this is, is over a limit. */
  check(size: number): void {
    if (size > this.largest) throw this.tooLarge(`${size} bytes`)
    checkFootprint(this.footprint + this.effort, size, this.settings.maxDecodedSize)
  }

  private value(at: number, value: unknown, place: Place): number {
    if (typeof value === 'string') return this.string(at, value, place)
    if (typeof value === 'number') return this.out.number(at, value)
    if (typeof value === 'boolean' || value === null) return this.out.constant(at, value)
    return this.compound(at, value, place)
  }

  private string(at: number, value: string, place: Place): number {
    if (value.charCodeAt(0) === BYTE_ORDER_MARK) return this.kind(at, BomKind, value, place)
    this.footprint += STRING + value.length
    return this.out.text(at, value)
  }

  private compound(at: number, value: unknown, place: Place): number {
    if (typeof value !== 'object') return this.oddPrimitive(at, value, place)
    const object = value as Sendable
    const isPlain =
      object.constructor === Object &&
      object.toJSON === undefined &&
      object[Symbol.asyncIterator] === undefined &&
      Object.getPrototypeOf(object) === Object.prototype
    return isPlain ? this.object(at, object, place) : this.instance(at, object, place)
  }

  private oddPrimitive(at: number, value: unknown, place: Place): number {
    if (value === undefined) return this.kind(at, UndefinedKind, value, place)
    if (typeof value === 'bigint') return this.kind(at, BigIntKind, value, place)
    throw this.refusal(`cannot send a ${typeof value}`, value, place)
  }

  private instance(at: number, value: Sendable, place: Place): number {
    const type = registeredTypeOf(value)
    if (type) {
      const inner = this.enter(value, place)
      const values = [type.name, type.codec.encode(value)]
      return this.items(this.openSpelled(at, REGISTERED_KEYS, inner), values, 2, inner)
    }
    if (Array.isArray(value)) return this.array(at, value, place)
    // Only a Buffer has this method, which makes the check work where there is no such class.
    if (ArrayBuffer.isView(value) && value.readUInt8) {
      if (this.mostEffort) this.effort += Cost.bytes
      return this.bytes(at, value)
    }
    const kind = this.kindOf(value)
    if (kind === ErrorKind) return this.error(at, value as object as Error, place)
    if (kind) return this.kind(at, kind, value as never, place)
    if (this.handles?.owns(value)) return this.handle(at, value, place)
    const json: unknown = typeof value.toJSON === 'function' ? value.toJSON() : value
    if (json === value) return this.object(at, value, place)
    return this.value(at, json, this.enter(value, place))
  }

  private kindOf(value: object): Kind | undefined {
    if (ArrayBuffer.isView(value)) return BinaryKind
    // The commonest, and far cheaper to recognise this way.
    if (value instanceof Date) return DateKind
    const kind = KINDS_BY_CLASS.get(Object.prototype.toString.call(value))
    if (kind) return kind
    if (isError(value)) return ErrorKind
    return isBlob(value) && !('toJSON' in value) && !this.handles?.urgent ? BinaryKind : undefined
  }

  private bytes(at: number, value: object): number {
    this.footprint += Footprint.bytes
    if (ArrayBuffer.isView(value)) return this.out.binary(at, value as Uint8Array)
    this.hasBlob = true
    return this.out.blob(at, value as Blob)
  }

  private array(at: number, items: unknown[], place: Place): number {
    const { length } = items
    const inner = this.enter(items, place)
    this.footprint += LIST + ITEM * (1 + length)
    return this.items(this.out.open(at, ARRAY_TAG, length), items, length, inner)
  }

  private object(at: number, object: Sendable, place: Place): number {
    const recent = this.out.recentShape(place.depth)
    const shape =
      recent && hasKeys(object, recent.keys)
        ? recent
        : this.out.shapeOf(Object.keys(object), place.depth)
    const { id, keys } = shape
    const { length } = keys
    const inner = this.enter(object, place)
    if (length === 0) this.warnIfOpaque(object, place)
    if (id === 0) return this.fields(this.openSpelled(at, keys, inner), object, keys, inner)
    this.footprint += LIST + ITEM * (1 + length)
    if (this.mostEffort) this.spendOnKeys(keys, true)
    at = this.out.open(at, id, length)
    let done = 0
    // The fastest way to read recurring keys. It stops at one that is inherited or deleted.
    for (const key in object) {
      if (key !== keys[done]) break
      at = this.value(at, object[key], inner)
      done++
    }
    if (done < length) return this.fields(at, object, keys.slice(done), inner)
    this.out.close()
    return at
  }

  private openSpelled(at: number, keys: readonly string[], place: Place): number {
    this.footprint += 2 * LIST + ITEM * (1 + 2 * keys.length)
    if (this.mostEffort) this.spendOnKeys(keys, false)
    return this.items(this.out.openSpelled(at, keys.length), keys, keys.length, place)
  }

  private spendOnKeys(keys: readonly string[], hasShape: boolean): void {
    if (this.footprint <= FREE_FOOTPRINT) return
    this.effort += (this.keyEffort ??= new KeyEffort()).of(keys, hasShape)
  }

  private fields(at: number, object: Sendable, keys: readonly string[], place: Place): number {
    for (const key of keys) at = this.value(at, object[key], place)
    this.out.close()
    return at
  }

  private items(at: number, items: readonly unknown[], length: number, place: Place): number {
    for (let i = 0; i < length; i++) at = this.value(at, items[i], place)
    this.out.close()
    return at
  }

  private kind<Value>(at: number, kind: Kind<Value>, value: Value, place: Place): number {
    const parts = kind.split(value, this.settings, this.handles)
    this.footprint += kindFootprint(kind, parts.length) + (kind.weigh?.(parts) ?? 0)
    if (this.mostEffort) this.effort += effortOf(kind as Kind, parts, this.mostEffort)
    at = this.out.open(at, kind.tag, parts.length)
    if (kind.nests) return this.items(at, parts, parts.length, this.enter(value as object, place))
    for (const part of parts) {
      at = typeof part === 'object' && part ? this.bytes(at, part) : this.value(at, part, place)
    }
    this.out.close()
    return at
  }

  private handle(at: number, value: object, place: Place): number {
    // An Error often points at the socket that it came from, which nobody means to give away.
    if (this.inError) throw this.refusal('cannot send a stream', value, place)
    this.hasHandle = true
    return this.kind(at, HandleKind, value, place)
  }

  /** A property that cannot cross is dropped, so that the Error still arrives. */
  private error(start: number, error: Error, place: Place): number {
    const inner = this.enter(error, place)
    const { out, inError } = this
    const parts = ErrorKind.split(error, this.settings)
    let at = this.value(out.open(start, ErrorKind.tag, parts.length), parts[0], inner)
    let kept = parts.length
    if (this.mostEffort) this.effort += effortOf(ErrorKind, parts, this.mostEffort)
    this.inError = true
    for (let i = 1; i < parts.length; i += 3) {
      const { footprint, effort, hasBlob } = this
      const forget = out.checkpoint()
      try {
        at = parts.slice(i, i + 3).reduce<number>((to, part) => this.value(to, part, inner), at)
      } catch (problem) {
        if (this.isTooLarge) throw problem
        forget()
        this.footprint = footprint
        this.effort = effort
        this.hasBlob = hasBlob
        kept -= 3
      }
    }
    this.inError = inError
    this.footprint += kindFootprint(ErrorKind, kept)
    out.shorten(start, kept, parts.length)
    out.close()
    return at
  }

  /** Returns the place of the values in `container`. */
  private enter(container: object, place: Place): Place {
    for (let around: Place | undefined = place; around; around = around.outer) {
      if (around.container === container)
        throw this.refusal('cannot send a cycle', container, place)
    }
    if (place.depth >= this.settings.maxDepth) throw depthError(this.settings.maxDepth)
    return { container, outer: place, depth: place.depth + 1 }
  }

  private tooLarge(size: string): MuxError {
    const option = this.handles?.limit?.name ?? 'maxMessageSize'
    const { code, message } = limitError(`a message of ${size}`, option, this.largest)
    const advice = this.hasBlob ? '. Send a large Blob as blob.stream()' : ''
    this.isTooLarge = true
    return new MuxError(code, message + advice)
  }

  /** A built-in class has a tag of its own, and keeps its content where no property shows it. */
  private warnIfOpaque(object: object, place: Place): void {
    const className = classOf(object)
    if (className === 'Object' || this.hasWarned) return
    const problem = `the content of this ${className} cannot be seen`
    if (this.settings.refusesOpaque) throw this.refusal(problem, object, place)
    this.hasWarned = true
    this.handles?.warn?.(this.refusal(`${problem}, so it arrives as {}`, object, place))
  }

  private refusal(problem: string, value: unknown, place: Place): MuxError {
    return new MuxError('MUX_UNSUPPORTED_VALUE', `${problem}, at ${describePath(place, value)}`)
  }
}

/** Unlike `Object.keys`, it takes no memory. */
function hasKeys(object: object, keys: readonly string[]): boolean {
  let count = 0
  for (const key in object) {
    if (key !== keys[count++] || !Object.prototype.hasOwnProperty.call(object, key)) return false
  }
  return count === keys.length
}
