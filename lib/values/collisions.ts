// V8 hashes the numbers and bigints in a Map or a Set with no seed. So a peer can choose keys that
// all collide, and the time to add them grows with the square of their number.

/** Keys that nobody chose to collide meet fewer others than this, on average. */
const USUAL = 4

/** Working out the hash of anything but a small integer takes as long as this many comparisons. */
const LONG_HASH = 2

const bits = new DataView(new ArrayBuffer(8))

/**
 * How many more comparisons than usual it takes to add every `stride`th part as a key, found by
 * filling a table as V8 does. It stops counting once that is past `most`.
 */
export function countCollisions(parts: readonly unknown[], stride: number, most: number): number {
  if (parts.length <= 2 * USUAL) return 0
  // Entry 0 ends each chain.
  const keys: unknown[] = [0]
  const hashes = [0]
  const next = [0]
  let heads = new Int32Array(2)
  let count = (-USUAL * parts.length) / stride
  let longHashes = 0
  const link = (entry: number): void => {
    const bucket = hashes[entry] & (heads.length - 1)
    next[entry] = heads[bucket]
    heads[bucket] = entry
  }
  for (let i = 0; i < parts.length && count <= most; i += stride) {
    const key = parts[i]
    if (typeof key !== 'number' && typeof key !== 'bigint') continue
    const isSmall = typeof key === 'number' && key === (key | 0)
    const hash = isSmall ? hashOfSmall(key) : hashOfLong(key)
    if (!isSmall) longHashes++
    let entry = heads[hash & (heads.length - 1)]
    for (; entry > 0 && !Object.is(keys[entry], key); entry = next[entry]) count++
    if (entry > 0) continue
    keys.push(key)
    link(hashes.push(hash) - 1)
    if (keys.length <= 2 * heads.length + 1) continue
    heads = new Int32Array(2 * heads.length)
    for (entry = 1; entry < keys.length; entry++) link(entry)
  }
  return Math.max(count, 0) + LONG_HASH * longHashes
}

function hashOfLong(key: number | bigint): number {
  if (typeof key === 'bigint') bits.setBigUint64(0, key < 0 ? -key : key)
  else bits.setFloat64(0, key)
  let hash = bits.getBigUint64(0)
  hash = BigInt.asUintN(64, (hash << 18n) - hash - 1n)
  hash = BigInt.asUintN(64, (hash ^ (hash >> 31n)) * 21n)
  hash = BigInt.asUintN(64, (hash ^ (hash >> 11n)) * 65n)
  return Number(BigInt.asUintN(30, hash ^ (hash >> 22n)))
}

function hashOfSmall(key: number): number {
  let hash = ~key + (key << 15)
  hash = Math.imul(hash ^ (hash >>> 12), 5)
  hash = Math.imul(hash ^ (hash >>> 4), 2057)
  return hash ^ (hash >>> 16)
}
