import { Buffer } from '#platform'
import { depthError, protocolError } from '../errors.js'
import { Tag, type Tree } from './tree.js'

// Trees as JSON. What JSON can say stays plain; the rest becomes `{ $: kind, v: parts }`. So does
// an object with a `$` key of its own, which is why no value can be mistaken for another.

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json }

const TAGS = new Map<Json, number>(Object.entries(Tag))
const KINDS = new Map<Tree, string>(Object.entries(Tag).map(([kind, tag]) => [tag, kind]))

export function toJson(tree: Tree): Json {
  if (typeof tree === 'number' && !Number.isFinite(tree)) return { $: 'Number', v: String(tree) }
  if (typeof tree !== 'object' || tree === null) return tree
  if (!Array.isArray(tree)) return bytesToJson(tree)
  const head = tree[0]
  const parts = tree.slice(1).map(toJson)
  if (head === Tag.Array) return parts
  if (!Array.isArray(head)) return { $: KINDS.get(head) ?? null, v: parts }
  if (!head.every(isPlainKey)) return { $: 'Object', k: head.map(toJson), v: parts }
  const object: Record<string, Json> = {}
  for (let i = 0; i < head.length; i++) object[head[i]] = parts[i]
  return object
}

/** Stops a little past `maxDepth`, to spare the stack. Raising the tree checks the exact depth. */
export function fromJson(json: unknown, maxDepth: number, depth = 0): Tree {
  if (typeof json === 'string' || typeof json === 'number' || typeof json === 'boolean') return json
  if (typeof json !== 'object' || json === null) return null
  if (depth > maxDepth + 2) throw depthError(maxDepth)
  const convert = (items: unknown): Tree[] => {
    if (!Array.isArray(items)) throw protocolError('a tagged value has no parts')
    return Array.from(items, (item) => fromJson(item, maxDepth, depth + 1))
  }
  const node = (head: Tree, items: unknown): Tree[] => [head].concat(convert(items))
  if (Array.isArray(json)) return node(Tag.Array, json)
  if (!Object.hasOwn(json, '$')) return node(Object.keys(json), Object.values(json))
  const { $: kind, k: keys, v: parts } = json as Record<string, Json>
  if (kind === 'Object') return node(convert(keys), parts)
  if (kind === 'Number' && typeof parts === 'string') return Number(parts)
  const tag = TAGS.get(kind)
  if (tag !== undefined) return node(tag, parts)
  const bytes = bytesFromJson(json)
  if (!bytes) throw protocolError('a tagged value is of an unknown kind')
  return bytes
}

export function bytesToJson(bytes: Uint8Array): Json {
  const view = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
  return { $: 'Buffer', v: view.toString('base64') }
}

export function bytesFromJson(json: unknown): Buffer | undefined {
  const { $: kind, v: text } = (json ?? {}) as Record<string, unknown>
  return kind === 'Buffer' && typeof text === 'string' ? Buffer.from(text, 'base64') : undefined
}

function isPlainKey(key: Tree): key is string {
  return typeof key === 'string' && key !== '$' && key !== '__proto__'
}
