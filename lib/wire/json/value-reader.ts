import { Buffer } from '#platform'
import { protocolError } from '../../errors.js'
import { Builder } from '../../values/builder.js'
import { listFootprint } from '../../values/footprint.js'
import type { Handles, ValueSettings } from '../../values/handles.js'
import { BomKind, KINDS, type Kind } from '../../values/kinds.js'

const KINDS_BY_NAME = new Map<unknown, Kind>(KINDS.map((kind) => [kind.name, kind]))

/** Turns JSON back into values. It comes from the peer, so nothing in it is trusted. */
export class JsonReader {
  readonly builder: Builder

  constructor(settings: ValueSettings) {
    this.builder = new Builder(settings)
  }

  read(args: unknown[], size: number, handles?: Handles): unknown[] {
    this.builder.start(args.length, size, handles)
    return this.items(args, 0)
  }

  private items(list: unknown[], depth: number): unknown[] {
    return Array.from(list, (json) => this.value(json, depth))
  }

  private value(json: unknown, depth: number): unknown {
    if (typeof json === 'string') return this.builder.string(json)
    if (typeof json === 'number' || typeof json === 'boolean') return json
    if (typeof json !== 'object' || json === null) return null
    if (Array.isArray(json)) {
      this.builder.enter(json.length, depth)
      return this.items(json, depth + 1)
    }
    if (!Object.hasOwn(json, '$')) return this.object(Object.keys(json), Object.values(json), depth)
    const { $: name, k: keys, v: parts } = json as Record<string, unknown>
    if (name === 'Object') return this.object(listOf(keys), listOf(parts), depth)
    if (name === 'Number' && typeof parts === 'string') return Number(parts)
    const bytes = bytesFromJson(json)
    if (bytes) return this.builder.bytes(bytes)
    return this.kind(KINDS_BY_NAME.get(name), listOf(parts), depth)
  }

  private object(keys: unknown[], values: unknown[], depth: number): unknown {
    const { length } = keys
    if (length !== values.length) throw protocolError('an object has not as many keys as values')
    this.builder.enter(length, depth)
    this.builder.count(listFootprint(length))
    return this.builder.object(this.parts(keys, true), this.items(values, depth + 1))
  }

  private kind(kind: Kind | undefined, parts: unknown[], depth: number): unknown {
    const builder: Builder = this.builder
    builder.enterKind(kind, parts.length, depth)
    const read = kind.nests ? this.items(parts, depth + 1) : this.parts(parts, kind !== BomKind)
    return builder.join(kind, read)
  }

  /** Items that nest no further. */
  private parts(list: unknown[], mayHoldBom: boolean): unknown[] {
    return Array.from(list, (json) => {
      const isPrimitive = typeof json !== 'object' || json === null
      const name = isPrimitive ? undefined : Object.hasOwn(json, '$') && Reflect.get(json, '$')
      const isLeaf = name === 'Buffer' || name === 'Number' || (mayHoldBom && name === BomKind.name)
      if (isPrimitive || isLeaf) return this.value(json, 0)
      throw protocolError('a part is a list')
    })
  }
}

export function bytesFromJson(json: unknown): Buffer | undefined {
  const { $: name, v: text } = (json ?? {}) as Record<string, unknown>
  return name === 'Buffer' && typeof text === 'string' ? Buffer.from(text, 'base64') : undefined
}

function listOf(json: unknown): unknown[] {
  if (!Array.isArray(json)) throw protocolError('a tagged value has no parts')
  return json
}
