import { depthError, limitError, protocolError } from '../errors.js'
import { define, isIndexLike, spreadIndexes } from './define.js'
import { Cost, effortOf, FREE_FOOTPRINT, KeyEffort, LEEWAY, mostAtOnce } from './effort.js'
import { allowedFootprint, checkFootprint, Footprint } from './footprint.js'
import { kindFootprint } from './footprint.js'
import type { Handles, ValueSettings } from './handles.js'
import { text, type Kind } from './kinds.js'
import { copyForApplication } from './own-bytes.js'
import { areRegisteredKeys, decodeRegistered } from './registered-types.js'

/** What it adds to an object's footprint to be a hash table, and how far a message makes them. */
const TABLE = 128
const MOST_WITH_TABLES = 16 * 1024 * 1024

// A name of this module costs less on the hot path than one that is imported.
const { item: ITEM, list: LIST, message: MESSAGE, string: STRING } = Footprint

/**
 * Makes values of what a wire's reader finds, and keeps the message within its limits. The reader
 * announces each list before it reads the items, so a limit is met before the memory is taken.
 */
export class Builder {
  /** That of the message so far. */
  footprint = 0
  /** That of the messages in the latest chunk of input. Its reader sets it back. */
  chunkEffort = 0
  private handles: Handles | undefined
  private readonly maxDepth: number
  private readonly settings: ValueSettings
  private size = 0
  /** The footprint that it may have, less the effort so far. */
  private allowed = 0
  private effort = 0
  private keyEffort: KeyEffort | undefined

  constructor(settings: ValueSettings) {
    this.settings = settings
    this.maxDepth = settings.maxDepth
  }

  /** A message's `size` says what footprint it may have. */
  start(length: number, size: number, handles: Handles | undefined): void {
    this.handles = handles
    this.size = size
    this.allowed = this.settings.maxDecodedSize ?? allowedFootprint(size)
    this.footprint = this.effort = 0
    this.keyEffort = undefined
    this.count(MESSAGE + LIST + ITEM * length)
  }

  /** Lets go of what it has noted about the message, which may be megabytes. */
  finish(): void {
    this.keyEffort = undefined
  }

  count(footprint: number): void {
    this.footprint += footprint
    if (this.footprint <= this.allowed) return
    checkFootprint(this.footprint + this.effort, this.size, this.settings.maxDecodedSize)
  }

  string(value: string): string {
    this.count(STRING + value.length)
    return value
  }

  bytes(view: Uint8Array): Uint8Array {
    this.count(Footprint.bytes)
    this.spend(Cost.bytes)
    const { asBytes, unpooled } = this.settings
    return asBytes(copyForApplication(view, unpooled === true || this.handles?.waits === true))
  }

  /** Announces an array, or an object's values. */
  enter(length: number, depth: number): void {
    this.checkDepth(depth)
    this.count(LIST + ITEM * (1 + length))
  }

  enterKind(kind: Kind | undefined, length: number, depth: number): asserts kind {
    if (!kind) throw protocolError('a value is of an unknown kind')
    if (kind.nests) this.checkDepth(depth)
    this.count(kindFootprint(kind, length))
  }

  join(kind: Kind, parts: unknown[]): unknown {
    if (kind.weigh) this.count(kind.weigh(parts))
    const { maxDecodedSize } = this.settings
    if (maxDecodedSize) this.spend(effortOf(kind, parts, maxDecodedSize))
    return kind.join(parts, this.handles)
  }

  /** `isRare` says that these keys are not expected again. */
  object(keys: readonly unknown[], values: unknown[], isRare = false): unknown {
    this.spendOnKeys(keys, false)
    if (areRegisteredKeys(keys)) return decodeRegistered(values[0], values[1])
    // V8 keeps an object with no prototype as a hash table, which spares it a class for each key.
    const isTable = isRare && keys.length > 0 && this.footprint < MOST_WITH_TABLES
    if (isTable) {
      this.footprint += TABLE
      // The sender has not counted it.
      this.allowed += TABLE
    }
    const object = (isTable ? Object.create(null) : {}) as Record<string, unknown>
    let hasIndex = false
    for (let i = 0; i < keys.length; i++) {
      const key = text(keys[i])
      if (!hasIndex && (hasIndex = isIndexLike(key))) spreadIndexes(object)
      if (isTable || !(key in object)) object[key] = values[i]
      else this.redefine(object, key, values[i])
    }
    return isTable ? Object.setPrototypeOf(object, Object.prototype) : object
  }

  /** A reader that fills an object of a shape by itself calls this, unless the shape is narrow. */
  spendOnKeys(keys: readonly unknown[], hasShape: boolean): void {
    if (!this.settings.maxDecodedSize || this.footprint <= FREE_FOOTPRINT) return
    if (!hasShape) for (const key of keys) text(key)
    if (!this.keyEffort) this.allowed += LEEWAY
    this.spend((this.keyEffort ??= new KeyEffort()).of(keys as string[], hasShape))
  }

  private redefine(object: object, key: string, value: unknown): void {
    // No sender of ours repeats a key.
    if (Object.hasOwn(object, key)) this.spend(Cost.oddKey)
    define(object, key, value)
  }

  /** It counts against the limit, but is no part of the memory that the message holds. */
  private spend(effort: number): void {
    const { maxDecodedSize } = this.settings
    if (!maxDecodedSize || effort === 0) return
    this.effort += effort
    this.allowed -= effort
    this.count(0)
    const most = mostAtOnce(maxDecodedSize)
    if ((this.chunkEffort += effort) <= most) return
    throw limitError('the decoding of messages that came together', 'maxDecodedSize', most)
  }

  private checkDepth(depth: number): void {
    if (depth >= this.maxDepth) throw depthError(this.maxDepth)
  }
}
