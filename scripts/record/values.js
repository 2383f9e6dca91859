// The values that are recorded. test/release/expected.js spells them out again, on purpose.
import { registerError } from 'submux'

class QuotaError extends RangeError {}
class UnregisteredError extends TypeError {}
registerError(QuotaError, 'recorded.QuotaError')

/** A real stack would name the machine's files. */
export function failure(message, Class = Error, properties = {}) {
  return withStack(Object.assign(new Class(message), properties))
}

function withStack(error) {
  error.stack = `${error.name}: ${error.message}\n    at sender (sender.js:1:1)`
  return error
}

class Point {
  x = 1
  y = 2
}

const SIGNED = [Int8Array, Int16Array, Int32Array, Float32Array, Float64Array]
const UNSIGNED = [Uint8Array, Uint8ClampedArray, Uint16Array, Uint32Array]
const BUILT_IN = [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError]

export const VALUES = {
  nothing: [undefined, null],
  booleans: [true, false],
  integers: [0, 7, 8, 15, 16, 31, 32, 52].flatMap((bits) => [2 ** bits, -(2 ** bits)]),
  numbers: [0, 1 / 10, Number.MAX_VALUE, Number.MIN_VALUE, NaN, Infinity, -Infinity],
  bigints: [0n, -255n, 2n ** 70n],
  strings: ['', 'é水🦑', '"\\\n\0', '\ufeffmarked', 's'.repeat(40), 'l'.repeat(300)],
  arrays: [[], [[1], [-1, [2]]], Array.from({ length: 20 }, (_, i) => i % 2)],
  objects: [{}, { a: { b: undefined } }, { x: 1, y: 2 }, { x: 3, y: 4 }, { ['k'.repeat(70)]: 1 }],
  lookalikes: [
    { type: 'Buffer', data: [1] },
    { $: 'Date', v: [0] },
    JSON.parse('{ "__proto__": { "polluted": true } }'),
    { '\ufeffkey': 1 },
  ],
  instances: [new Point(), { toJSON: () => 'as JSON' }],
  dates: [new Date(Date.UTC(2001, 1, 3, 4, 5, 6, 7)), new Date(-1)],
  invalidDate: [new Date(NaN)],
  patterns: [new RegExp('^a/.+$', 'giu')],
  maps: [new Map(), new Map().set('a', 1).set({ key: true }, new Set([2n]))],
  sets: [new Set(), new Set([1, 'one', [null]])],
  buffers: [Buffer.alloc(0), Buffer.from('\xf8mux\x01\n', 'latin1'), Buffer.alloc(300, 9)],
  views: [
    ...SIGNED.map((View) => View.of(-2, 3)),
    ...UNSIGNED.map((View) => View.of(2, 255)),
    BigInt64Array.of(-2n),
    BigUint64Array.of(2n ** 63n),
    new DataView(Uint8Array.of(1, 2, 3, 4).buffer, 1, 2),
    Uint8Array.of(5, 6).buffer,
  ],
  errors: [
    ...BUILT_IN.map((Class) => failure('plain', Class)),
    withStack(new AggregateError([failure('first')], 'several', { cause: failure('root') })),
    failure('over', QuotaError, { code: 'E_QUOTA', detail: Buffer.from('hi') }),
    failure('stranger', UnregisteredError),
  ],
}
