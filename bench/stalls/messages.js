// Each entry makes the arguments of an event from a count. The run finds the largest that is allowed.

const list = (length, make) => Array.from({ length }, (_, index) => make(index))
const many = (make) => (count) => [list(count, make)]
const keyed = (key) => (count) => [Object.fromEntries(list(count, (index) => [key(index), 0]))]
const word = (index) => `k${index.toString(36)}`
const nest = (wrap) => () => list(250, () => 0).reduce(wrap, 0)
// V8 remembers a pattern that it has parsed, so each is made unlike the last.
let serial = 1000
const fresh = (source, flags) => new RegExp(source + word(serial++), flags)
const pattern = (piece, flags) => (count) => [fresh(piece.repeat(count), flags)]
const wide = (width, key) => (index) =>
  Object.fromEntries(list(width, (at) => [key(index * width + at), 0]))
const rowsOf = (width) => (count) => [Array(count).fill(wide(width, word)(0))]

/** The inverse of V8's hash of a small integer, which has no seed. */
function withHash(hash) {
  hash ^= hash >>> 16
  hash = Math.imul(hash, 0xc8de0639)
  for (const shift of [4, 8, 16]) hash ^= hash >>> shift
  hash = Math.imul(hash, 0xcccccccd)
  for (const shift of [12, 24]) hash ^= hash >>> shift
  return Math.imul(hash + 1, 0xbfff7fff)
}

export const MESSAGES = {
  text: (count) => ['é'.repeat(count)],
  numbers: many((index) => index % 100),
  strings: many(word),
  rows: many((id) => ({ id, name: `user ${id}`, email: `${id}@example.com`, done: true })),
  'rows of 16 keys': rowsOf(16),
  'rows of 200 keys': rowsOf(200),
  'empty objects': many(() => ({})),
  'nested arrays': many(nest((inner) => [inner])),
  'nested objects': many(nest((inner) => ({ inner }))),
  'keys of one object': keyed(word),
  'objects with a new key': many(wide(1, word)),
  'objects with 100 new keys': many(wide(100, word)),
  'index keys of one object': keyed((index) => index * 1000),
  'objects with an index key': many(() => ({ 1000: 0 })),
  'objects with inherited keys': many(() => ({ constructor: 0, valueOf: 0, toString: 0 })),
  'long keys': keyed((index) => word(index).padStart(16_400)),
  arguments: (count) => list(count, () => 0),
  undefined: many(() => undefined),
  bigints: many(BigInt),
  'one bigint': (count) => [1n << BigInt(4 * count)],
  Dates: many((index) => new Date(index)),
  Maps: many(() => new Map()),
  Sets: many(() => new Set()),
  'Map of numbers': (count) => [new Map(list(count, (index) => [index, 0]))],
  'Set of fractions': (count) => [new Set(list(count, (index) => index + 0.5))],
  'Set of strings': (count) => [new Set(list(count, word))],
  'Set of colliding numbers': (count) => [new Set(list(count, (index) => withHash(index << 16)))],
  'Set of colliding bigints': (count) => [new Set(list(count, (index) => BigInt(index) << 64n))],
  Buffers: many(() => Buffer.alloc(1)),
  'typed arrays': many(() => new Float64Array(1)),
  Blobs: many(() => new Blob([])),
  Errors: many(() => new Error()),
  'keys of one Error': (count) => [Object.assign(new Error(), ...keyed(word)(count))],
  'Errors with new keys': many((index) => Object.assign(new Error(), wide(50, word)(index))),
  RegExps: many(() => fresh('')),
  'RegExp of properties': pattern('\\p{L}', 'iu'),
  'RegExp of sets': pattern('[\\S]', 'iv'),
  'RegExp of emoji': pattern('\\p{RGI_Emoji}', 'iv'),
  'RegExp of ranges': pattern('[Ā-\uffff]', 'iv'),
  'RegExp of classes': pattern('\\W', 'iu'),
  'RegExp of names': (count) => [fresh(list(count, (at) => `(?<${word(at)}>)`).join(''))],
  streams: many(() => new ReadableStream()),
  'streams past maxSubstreams': many(() => new ReadableStream()),
  'stream pairs': many(() => new TransformStream()),
}
