import { MuxError } from '../errors.js'
import { Tag, type Tree } from './tree.js'

// A message's size says little about its footprint, the memory that it takes once decoded: an empty
// object is two bytes on the wire and dozens on the heap. These figures are V8's, roughly. Both
// ends must use the same ones, so docs/protocol.md lists them.

export const Footprint = {
  message: 128,
  /** A value's place in its container. */
  item: 8,
  /** Besides one for each character. */
  string: 16,
  list: 48,
  /** Besides the bytes themselves, which are not on the heap. */
  bytes: 192,
} as const

/** What each kind adds to the list that stands for it, by its tag's distance below 0. */
const KINDS = new Uint16Array(1 - Tag.Handle)
KINDS[-Tag.Date] = 64
KINDS[-Tag.Map] = KINDS[-Tag.Set] = KINDS[-Tag.Binary] = KINDS[-Tag.RegExp] = 192
KINDS[-Tag.Error] = 1024
KINDS[-Tag.Handle] = 4096

/** What each part of a Map, a Set or an Error adds, for the hash table. */
const HASHED = 32

const ALWAYS_ALLOWED = 192 * 1024 * 1024
/** Enough for a message of nothing but numbers, however large. */
const ALLOWED_PER_BYTE = 12

/** Throws if a message of `size` bytes may not have this footprint. Otherwise returns it. */
export function checkFootprint(footprint: number, size: number): number {
  if (footprint <= ALWAYS_ALLOWED || footprint <= size * ALLOWED_PER_BYTE) return footprint
  const limit = Math.max(ALWAYS_ALLOWED, size * ALLOWED_PER_BYTE)
  const what = `a message whose values take ${footprint} bytes of memory or more`
  throw new MuxError('MUX_LIMIT', `${what} is over the limit of ${limit} (fixed). Send it in parts`)
}

/** What a sender counts. The Raiser comes to the same figure as it goes, which spares it a walk. */
export function footprintOf(message: Tree): number {
  if (!Array.isArray(message)) return Footprint.message
  return message.reduce<number>(addTree, Footprint.message + listFootprint(message))
}

/** With all that is in it. */
export function treeFootprint(tree: Tree): number {
  if (typeof tree === 'string') return Footprint.string + tree.length
  if (typeof tree !== 'object' || tree === null) return 0
  return Array.isArray(tree) ? tree.reduce<number>(addTree, nodeFootprint(tree)) : Footprint.bytes
}

/** Without what is in it. */
export function nodeFootprint(node: Tree[]): number {
  return listFootprint(node) + ofKind(node)
}

export function listFootprint(list: Tree[]): number {
  return Footprint.list + Footprint.item * list.length
}

function addTree(sum: number, tree: Tree): number {
  return sum + treeFootprint(tree)
}

function ofKind(node: Tree[]): number {
  const tag = node[0]
  if (typeof tag !== 'number' || tag >= 0) return 0
  const kind = KINDS[-tag] ?? 0
  if (tag === Tag.RegExp) return kind + ofPattern(node[1], node[2])
  const isHashed = tag === Tag.Map || tag === Tag.Set || tag === Tag.Error
  return isHashed ? kind + HASHED * node.length : kind
}

/** Parsing a pattern takes far more than its text, and spells out each Unicode property in it. */
function ofPattern(source: Tree, flags: Tree): number {
  const text = Array.isArray(source) ? source[1] : source
  if (typeof text !== 'string') return 0
  // With the v flag a property can stand for thousands of strings.
  const hasSets = typeof flags === 'string' && flags.includes('v')
  const property = (hasSets ? 1024 : 64) * 1024
  let sum = 64 * text.length
  for (let at = text.indexOf('\\'); at >= 0; at = text.indexOf('\\', at + 2)) {
    if (text[at + 1] === 'p' || text[at + 1] === 'P') sum += property
  }
  return sum
}
