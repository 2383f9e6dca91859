// Values as JSON. What JSON can say stays plain; the rest becomes `{ $: kind, v: parts }`. So does
// an object with a `$` key of its own, which is why no value can be mistaken for another.

import { Buffer } from '#platform'
import { fillHoles, type Hole, type Loading, type Reads } from '../../values/blobs.js'
import type { Handles, ValueSettings } from '../../values/handles.js'
import { ARRAY_TAG, KINDS } from '../../values/kinds.js'
import type { Keys, Output } from '../../values/output.js'
import { areRegisteredKeys } from '../../values/registered-types.js'
import { Walker } from '../../values/walker.js'

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json }

/** A message's arguments as JSON. */
export interface Written {
  readonly args: unknown[]
  /** Throws if the message, whose size this is, is over a limit. Then starts to read its Blobs. */
  finish(size: number): Loading | undefined
}

/** The tag of a list that holds an object's keys, and then its values. */
const OBJECT_TAG = 1

interface OpenList {
  readonly tag: number
  readonly items: Json[]
}

export class JsonWriter implements Output, Written {
  private readonly walker: Walker = new Walker(this)
  readonly args: Json[] = []
  private readonly reads: Reads | undefined
  private readonly outer: OpenList[] = []
  private list: OpenList = { tag: ARRAY_TAG, items: this.args }
  private readonly holes: Hole<{ v: string }>[] = []

  constructor(message: unknown[], settings: ValueSettings, handles?: Handles) {
    this.reads = handles?.reads
    this.walker.use(settings, handles)
    this.walker.walk(0, message, 1)
  }

  finish(size: number): Loading | undefined {
    this.walker.check(size)
    if (this.holes.length === 0) return undefined
    return fillHoles(
      this.holes,
      (place, bytes) => Object.assign(place, bytesToJson(bytes)),
      this.reads,
    )
  }

  constant(at: number, value: boolean | null): number {
    return this.add(this.grow(at, 0), value)
  }

  number(at: number, value: number): number {
    const json = Number.isFinite(value) ? value : { $: 'Number', v: String(value) }
    return this.add(this.grow(at, 0), json)
  }

  text(at: number, value: string): number {
    return this.add(this.grow(at, value.length), value)
  }

  binary(at: number, value: Uint8Array): number {
    return this.add(this.grow(at, value.length), bytesToJson(value))
  }

  blob(at: number, value: Blob): number {
    at = this.grow(at, value.size)
    // As long as its base64 will be, so that the message has its size already.
    const place = { $: 'Buffer', v: 'AAAA'.repeat(Math.ceil(value.size / 3)) }
    this.holes.push([value, place])
    return this.add(at, place)
  }

  shapeOf(keys: readonly string[]): Keys {
    return { id: 0, keys }
  }

  recentShape(): undefined {}

  open(at: number, tag: number): number {
    this.outer.push(this.list)
    this.list = { tag, items: [] }
    return this.grow(at, 0)
  }

  openSpelled(at: number): number {
    return this.open(this.open(at, OBJECT_TAG), ARRAY_TAG)
  }

  close(): void {
    const closed = this.list
    this.list = this.outer.pop() as OpenList
    this.list.items.push(listToJson(closed))
  }

  shorten(): void {}

  checkpoint(): () => void {
    const { list } = this
    const lengths = [list.items, this.outer, this.holes].map((all) => [all, all.length] as const)
    return () => {
      this.list = list
      for (const [all, length] of lengths) all.length = length
    }
  }

  /** Any value takes at least one byte more than its content. */
  private grow(at: number, content: number): number {
    this.walker.expect(at + 1 + content)
    return at + 1 + content
  }

  private add(at: number, json: Json): number {
    this.list.items.push(json)
    return at
  }
}

export function bytesToJson(bytes: Uint8Array): Json {
  const view = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
  return { $: 'Buffer', v: view.toString('base64') }
}

function listToJson({ tag, items }: OpenList): Json {
  if (tag === ARRAY_TAG) return items
  if (tag !== OBJECT_TAG) return { $: KINDS[-1 - tag].name, v: items }
  const [keys, values] = [items[0] as Json[], items.slice(1)]
  if (!keys.every(isPlainKey) || areRegisteredKeys(keys)) return { $: 'Object', k: keys, v: values }
  const object: Record<string, Json> = {}
  for (let i = 0; i < keys.length; i++) object[keys[i]] = values[i]
  return object
}

function isPlainKey(key: Json): key is string {
  return typeof key === 'string' && key !== '$' && key !== '__proto__'
}
