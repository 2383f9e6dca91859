import fc from 'fast-check'

// Any value that crosses without loss: so no -0, and no lone surrogate.

const AWKWARD = ['', '$', 'v', 'k', '__proto__', 'constructor', 'toJSON', 'type', 'data', 'Buffer']
const UNSAFE_IN_TEXT = ['\ufeff', '\n', '"', '\\', '{', '}', '{"substream":', '\0', 'a']

const text = fc.oneof(
  fc.constantFrom(...AWKWARD),
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.constantFrom(...UNSAFE_IN_TEXT), maxLength: 80, size: 'max' }),
)

const bytes = fc.uint8Array()

const leaf = fc.oneof(
  fc.constantFrom(undefined, null, true, false),
  fc.integer({ min: -12, max: 12 }),
  fc.oneof(fc.maxSafeInteger(), fc.double()).map((number) => number + 0),
  fc.bigInt(),
  text,
  fc.date({ noInvalidDate: true }),
  fc
    .tuple(fc.constantFrom('', '^a/b$', '[\\n"]+', '\ufeff'), fc.subarray('gimsuy'.split('')))
    .map(([source, flags]) => new RegExp(source, flags.join(''))),
  bytes.map((array) => Buffer.from(array)),
  fc.oneof(
    bytes,
    bytes.map(({ buffer }) => buffer),
    bytes.map(({ buffer }) => new DataView(buffer)),
    fc.int16Array().map((array) => array.subarray(1)),
    fc.uint32Array(),
    fc.float32Array(),
    fc.float64Array(),
    fc.bigInt64Array(),
  ),
)

export const anyValue = fc.letrec((tie) => {
  const few = (item) => fc.array(item, { maxLength: 4 })
  const value = tie('value')
  return {
    value: fc.oneof(
      { maxDepth: 4, depthSize: 'medium' },
      leaf,
      leaf,
      few(value),
      few(fc.tuple(text, value)).map(Object.fromEntries),
      few(fc.tuple(value, value)).map((entries) => new Map(entries)),
      few(value).map((members) => new Set(members)),
      fc
        .tuple(fc.constantFrom(Error, TypeError, RangeError), text, value, value)
        .map(([Class, message, cause, own]) =>
          // Under mocha a real stack has no limit, and its size depends on Node and on the path.
          Object.assign(new Class(message, { cause }), { own, stack: `${message}\n    at here` }),
        ),
    ),
  }
}).value
