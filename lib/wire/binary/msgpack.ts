import { Buffer } from '#platform'
import { Packr } from 'msgpackr'
import { depthError, protocolError } from '../../errors.js'
import type { Tree } from '../../values/tree.js'
import type { Sealed } from '../packet.js'
import { measureTrees } from './measure.js'

const packr = new Packr({ useRecords: false, structuredClone: false })

/** msgpackr keeps its buffer, however far a message made it grow. */
const LARGEST_KEPT_BUFFER = 1024 * 1024

export function pack(tree: Tree): Buffer {
  const bytes = packr.pack(tree)
  // In a browser msgpackr works with plain Uint8Arrays.
  const isBuffer = Buffer.isBuffer(bytes)
  if (bytes.length > LARGEST_KEPT_BUFFER) {
    const fresh = new Uint8Array(64 * 1024)
    packr.useBuffer(isBuffer ? asOurBuffer(fresh) : fresh)
  }
  return isBuffer ? bytes : asOurBuffer(bytes)
}

/** Trees back to back. One call for them all is much faster than a call for each. */
export function packEach(trees: Tree[]): Buffer {
  const listHeader = trees.length < 16 ? 1 : trees.length < 0x10000 ? 3 : 5
  return pack(trees).subarray(listHeader)
}

/** The trees in `bytes`. One that is too deep ends the list, with the error as its body. */
export function unpackEach(bytes: Buffer, maxDepth: number): Sealed[] {
  // A message, and the list of keys in an object, each add a level.
  const { sizes, length } = measureTrees(bytes, maxDepth + 3)
  const whole = length === bytes.length
  const trees = length === 0 ? [] : packr.unpackMultiple(whole ? bytes : bytes.subarray(0, length))
  const sealed: Sealed[] = sizes.map((size, index) => ({ body: trees[index], size }))
  if (!whole) sealed.push({ body: depthError(maxDepth), size: bytes.length - length })
  return sealed
}

export function unpackOne(bytes: Buffer, maxDepth: number): Sealed {
  const sealed = unpackEach(bytes, maxDepth)
  if (sealed.length !== 1) throw protocolError('a frame does not hold exactly one message')
  return sealed[0]
}

function asOurBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}
