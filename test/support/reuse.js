import { KiB, range } from './streams.js'

/** Writes `count` blocks from one buffer, refilled at each callback, and ends. Gives what it wrote. */
export async function writeReusing(stream, count = 32) {
  const buffer = Buffer.alloc(64 * KiB)
  for (const n of range(count)) {
    await new Promise((resolve) => stream.write(buffer.fill(n), resolve))
  }
  buffer.fill('-')
  stream.end()
  return Buffer.concat(range(count).map((n) => Buffer.alloc(buffer.length, n)))
}
