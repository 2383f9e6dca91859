import { Buffer } from '#platform'
import { FRAGMENT_SIZE } from '../wire/packet.js'

const MOST_SPARE = 24

const spare: Buffer[] = []

/**
 * Memory for the copies of one mux's bulk writes, when nothing but a socket will see them. Fresh
 * memory for each would keep the collector busy for longer than the copying takes.
 */
export class Blocks {
  private readonly inUse = new WeakMap<object, Buffer>()

  /** Undefined unless the copy fills enough of a block, and goes out in one piece. */
  copy(bytes: Uint8Array): Buffer | undefined {
    if (bytes.length <= FRAGMENT_SIZE / 2 || bytes.length > FRAGMENT_SIZE) return undefined
    const block = spare.pop() ?? Buffer.allocUnsafeSlow(FRAGMENT_SIZE)
    const copy = block.subarray(0, bytes.length)
    copy.set(bytes)
    this.inUse.set(copy, block)
    return copy
  }

  /** The socket has written these chunks. */
  recycle(chunks: unknown[]): void {
    for (const chunk of chunks as object[]) {
      const block = this.inUse.get(chunk)
      if (block && spare.length < MOST_SPARE) spare.push(block)
    }
  }
}
