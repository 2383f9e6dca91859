// Memory for the copies of bulk writes. Fresh memory for each would keep the collector busy for
// longer than the copying takes.

import { Buffer } from '#platform'
import { copyOf } from '../values/own-bytes.js'
import { FRAGMENT_SIZE } from '../wire/packet.js'

const MOST_SPARE = 24

const spare: Buffer[] = []
const inUse = new WeakMap<object, Buffer>()

/** Whether a copy of this length fills enough of a block, and goes out in one piece. */
export function suitsBlock(length: number): boolean {
  return length > FRAGMENT_SIZE / 2 && length <= FRAGMENT_SIZE
}

/** Like `copyOf`, for bytes that only the transport will see. */
export function copyToBlock(bytes: Buffer): Buffer {
  if (!suitsBlock(bytes.length)) return copyOf(bytes)
  const block = spare.pop() ?? Buffer.allocUnsafeSlow(FRAGMENT_SIZE)
  const copy = block.subarray(0, bytes.length)
  copy.set(bytes)
  inUse.set(copy, block)
  return copy
}

/** Nothing refers to these chunks any more. */
export function recycle(chunks: unknown[]): void {
  for (const chunk of chunks) {
    const block = inUse.get(chunk as object)
    if (block && inUse.delete(chunk as object) && spare.length < MOST_SPARE) spare.push(block)
  }
}
