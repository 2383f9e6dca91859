import { Unpackr } from '#msgpackr'
import { depthError, protocolError } from '../../errors.js'
import type { Sealed } from '../packet.js'
import { measureTrees } from './measure.js'

export { pack } from './pack.js'

const unpackr = new Unpackr({ useRecords: false, structuredClone: false })

/** The trees in `bytes`. One that is too deep ends the list, with the error as its body. */
export function unpackEach(bytes: Buffer, maxDepth: number): Sealed[] {
  // A message, and the list of keys in an object, each add a level.
  const { sizes, length } = measureTrees(bytes, maxDepth + 3)
  const whole = length === bytes.length
  const trees =
    length === 0 ? [] : unpackr.unpackMultiple(whole ? bytes : bytes.subarray(0, length))
  const sealed: Sealed[] = sizes.map((size, index) => ({ body: trees[index], size }))
  if (!whole) sealed.push({ body: depthError(maxDepth), size: bytes.length - length })
  return sealed
}

export function unpackOne(bytes: Buffer, maxDepth: number): Sealed {
  const sealed = unpackEach(bytes, maxDepth)
  if (sealed.length !== 1) throw protocolError('a frame does not hold exactly one message')
  return sealed[0]
}
