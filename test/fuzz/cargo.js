import { VALUES } from './samples.js'

const SIZES = [1, 1000, 20_000, 90_000]

/** Returns a function that gives objects of one shape. A link sends their keys only once. */
export function rows(random) {
  const [width, length] = [random.pick([2, 16]), random.pick([2, 64])]
  const keys = Array.from({ length: width }, (_, at) => `k${at}`.padEnd(length, '語'))
  const row = Object.fromEntries(keys.map((key) => [key, 0]))
  return (size) => Array(Math.ceil(size / 100)).fill(row)
}

/** Returns a function that gives values for a real peer to send, of a few kinds and sizes. */
export function cargo(random) {
  const kinds = random.some([
    (size) => Buffer.alloc(size),
    (size) => 'x\n'.repeat(Math.ceil(size / 2)),
    () => random.pick(VALUES),
    rows(random),
  ])
  const sizes = random.some(SIZES)
  return () => random.pick(kinds)(random.pick(sizes))
}
