const NUMBERS = [0, 1, 2, 3, 5, -1, -2, -4, -5, -7, -8, -9, -10, -11, 0.5, 127, 128, 255, 1024]
const EXTREMES = [65_536, 2 ** 24 + 1, 2 ** 31, 2 ** 32, 2 ** 53 - 1, 1e300, NaN, -Infinity]
const KEYS = ['__proto__', 'constructor', 'prototype', 'toString', 'toJSON', 'then', 'length', '$']
const WORDS = ['', 'error', 'end', 'close', 'data', 'newListener', 'destroy', 'message', 'stack']
const OTHERS = ['Buffer', 'Error', 'Object', '\ufeff', '\ud800', '1000', '(', 'x'.repeat(1025)]
const ODDITIES = [...NUMBERS, ...EXTREMES, ...KEYS, ...WORDS, ...OTHERS, null, true, false]

/** Bytes that mean something in varints, MessagePack, JSON or an envelope. */
const TOKENS = [
  ...Buffer.from(
    '0001 7f80 81 9091 9f a0 c0c1c4c6c7 cfd4 dbdcdddf f8ff'.replaceAll(' ', ''),
    'hex',
  ),
  ...Buffer.from('{}[]",:\\\n'),
]

function oddity(random) {
  if (random.chance(0.8)) return random.pick(ODDITIES)
  if (random.chance(0.02)) {
    return Array.from({ length: 250 + random.below(15) }).reduce((inner) => [0, inner], [0])
  }
  return random.pick([[], [[]], {}, random.bytes(3), { ['__proto__']: { polluted: true } }])
}

/** A copy of `value` with one change somewhere inside. */
export function mutateValue(random, value) {
  const isContainer = typeof value === 'object' && value !== null && !ArrayBuffer.isView(value)
  if (!isContainer || random.chance(0.05)) {
    if (typeof value === 'number' && random.chance(0.4)) return value + random.pick([-1, 1])
    return oddity(random)
  }
  const isList = Array.isArray(value)
  const entries = Object.entries(value)
  const at = random.below(entries.length)
  const change = entries.length === 0 ? 0 : random.below(10)
  if (change === 0) entries.splice(at, 0, [random.pick(KEYS), oddity(random)])
  else if (change === 1) entries.splice(at, 1)
  else if (change === 2) entries[at] = [entries[at][0], random.pick(entries)[1]]
  else entries[at][1] = mutateValue(random, entries[at][1])
  return isList ? entries.map(([, item]) => item) : Object.fromEntries(entries)
}

/** A copy of `bytes` with one change, which may bring in part of `donor`. */
export function mutateBytes(random, bytes, donor = bytes) {
  const at = random.below(bytes.length)
  const replace = (count, added) =>
    Buffer.concat([bytes.subarray(0, at), Buffer.from(added), bytes.subarray(at + count)])
  const from = random.below(donor.length)
  switch (random.below(9)) {
    case 0:
      return replace(1 + random.below(8), [])
    case 1:
      return replace(0, random.bytes(1 + random.below(8)))
    case 2:
      return replace(bytes.length, [])
    case 3:
      return replace(bytes.length, donor.subarray(from))
    case 4:
      return replace(0, donor.subarray(from, from + random.below(32)))
    case 5:
      return replace(4, Buffer.alloc(1 + random.below(9), 0xff))
    case 6:
      return replace(1, [random.pick(TOKENS)])
    default:
      return replace(1, [bytes[at] ^ (1 << random.below(8))])
  }
}

/** Gives `write` the bytes whole, in a few pieces, or now and then one at a time. */
export function rechunk(random, bytes, write) {
  if (random.chance(0.85)) return void write(bytes)
  const longest = bytes.length < 200 && random.chance(0.03) ? 1 : bytes.length
  for (let start = 0; start < bytes.length;) {
    const end = start + 1 + random.below(longest)
    write(bytes.subarray(start, end))
    start = end
  }
}

/** A session's source of choices and of damage. Gentle ones get deep, and harsh ones get far out. */
export class Mutator {
  /** How many changes it has made. */
  count = 0
  #rate
  #previous

  constructor(random) {
    this.random = random
    this.#rate = random.pick([0.01, 0.03, 0.1, 0.3])
  }

  strikes() {
    return this.random.chance(this.#rate)
  }

  value(value) {
    while (this.strikes()) {
      value = mutateValue(this.random, value)
      this.count++
    }
    return value
  }

  bytes(bytes) {
    const donor = this.#previous
    this.#previous = bytes
    while (this.strikes() && this.random.chance(0.5)) {
      bytes = mutateBytes(this.random, bytes, donor)
      this.count++
    }
    return bytes
  }

  /** Damages a chunk of either kind, and writes it. */
  send(chunk, write) {
    if (Buffer.isBuffer(chunk)) rechunk(this.random, this.bytes(chunk), write)
    else write(this.value(chunk) ?? 0)
  }
}
