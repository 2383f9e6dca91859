import { VALUES } from './samples.js'

const SIZES = [1, 1000, 20_000, 90_000]

/** Objects of one shape. A link sends their keys once, and whatever spells them out grows. */
function rows(random, size) {
  const [width, length] = [random.pick([2, 16]), random.pick([2, 64])]
  const keys = Array.from({ length: width }, (_, at) => `k${at}`.padEnd(length, '語'))
  return Array(Math.ceil(size / 100)).fill(Object.fromEntries(keys.map((key) => [key, 0])))
}

const KINDS = [
  (_random, size) => Buffer.alloc(size),
  (_random, size) => 'x\n'.repeat(Math.ceil(size / 2)),
  (random) => random.pick(VALUES),
  rows,
]

/** Returns a function that gives values for a real peer to send, of a few kinds and sizes. */
export function cargo(random) {
  const kinds = random.some(KINDS)
  const sizes = random.some(SIZES)
  return () => random.pick(kinds)(random, random.pick(sizes))
}
