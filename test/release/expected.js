// What the recordings mean. It shares nothing with the script that made them, so that a change to
// the script cannot change what is expected.
import { registerError } from 'submux'

class Quota extends RangeError {}
registerError(Quota, 'recorded.QuotaError')

const hex = (digits) => Buffer.from(digits, 'hex')

function error(Class, name, message, rest) {
  const stack = `${name}: ${message}\n    at sender (sender.js:1:1)`
  return { Class, name, message, stack, own: {}, ...rest }
}

/** Spells out what deepEqual overlooks in an Error, or treats differently by Node's version. */
export function comparable(value) {
  if (Array.isArray(value)) return value.map(comparable)
  if (value instanceof Date && Number.isNaN(value.getTime())) return { invalid: Date }
  if (!(value instanceof Error)) return value
  const { constructor: Class, name, message, stack, cause, errors } = value
  return {
    Class,
    name,
    message,
    stack,
    own: Object.fromEntries(Object.entries(value)),
    ...(cause && { cause: comparable(cause) }),
    ...(errors && { errors: comparable(errors) }),
  }
}

export const VALUES = {
  nothing: [undefined, null],
  booleans: [true, false],
  integers: [
    1, -1, 128, -128, 256, -256, 32768, -32768, 65536, -65536, 2147483648, -2147483648, 4294967296,
    -4294967296, 4503599627370496, -4503599627370496,
  ],
  numbers: [0, 0.1, 1.7976931348623157e308, 5e-324, NaN, Infinity, -Infinity],
  bigints: [0n, -255n, 1180591620717411303424n],
  strings: [
    '',
    '\u00e9\u6c34\u{1f991}',
    '\x22\x5c\x0a\x00',
    '\ufeffmarked',
    's'.repeat(40),
    'l'.repeat(300),
  ],
  arrays: [[], [[1], [-1, [2]]], [0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1]],
  objects: [{}, { a: { b: undefined } }, { x: 1, y: 2 }, { x: 3, y: 4 }, { ['k'.repeat(70)]: 1 }],
  lookalikes: [
    { type: 'Buffer', data: [1] },
    { $: 'Date', v: [0] },
    { ['__proto__']: { polluted: true } },
    { '\ufeffkey': 1 },
  ],
  instances: [{ x: 1, y: 2 }, 'as JSON'],
  dates: [new Date('2001-02-03T04:05:06.007Z'), new Date('1969-12-31T23:59:59.999Z')],
  invalidDate: [{ invalid: Date }],
  patterns: [/^a\/.+$/giu],
  maps: [
    new Map(),
    new Map([
      ['a', 1],
      [{ key: true }, new Set([2n])],
    ]),
  ],
  sets: [new Set(), new Set([1, 'one', [null]])],
  buffers: [hex(''), hex('f86d7578010a'), hex('09'.repeat(300))],
  views: [
    new Int8Array([-2, 3]),
    new Int16Array([-2, 3]),
    new Int32Array([-2, 3]),
    new Float32Array([-2, 3]),
    new Float64Array([-2, 3]),
    new Uint8Array([2, 255]),
    new Uint8ClampedArray([2, 255]),
    new Uint16Array([2, 255]),
    new Uint32Array([2, 255]),
    new BigInt64Array([-2n]),
    new BigUint64Array([9223372036854775808n]),
    new DataView(new Uint8Array([2, 3]).buffer),
    new Uint8Array([5, 6]).buffer,
  ],
  errors: [
    error(Error, 'Error', 'plain'),
    error(EvalError, 'EvalError', 'plain'),
    error(RangeError, 'RangeError', 'plain'),
    error(ReferenceError, 'ReferenceError', 'plain'),
    error(SyntaxError, 'SyntaxError', 'plain'),
    error(TypeError, 'TypeError', 'plain'),
    error(URIError, 'URIError', 'plain'),
    error(AggregateError, 'AggregateError', 'several', {
      cause: error(Error, 'Error', 'root'),
      errors: [error(Error, 'Error', 'first')],
    }),
    error(Quota, 'RangeError', 'over', { own: { code: 'E_QUOTA', detail: hex('6869') } }),
    error(TypeError, 'TypeError', 'stranger'),
  ],
}

const DUPLEX = {
  meta: undefined,
  readable: true,
  writable: true,
  allowHalfOpen: false,
  objectMode: true,
}
const opened = (differences) => ['open', { ...DUPLEX, ...differences }]

export const STREAMS = {
  'objects 🦑': [
    ['data', { x: 5, y: 6 }],
    ['event', 'between'],
    ['data', { x: 7, y: 8 }],
    ['data', Buffer.from('whole')],
    ['data', Buffer.from('b'.repeat(66_000))],
    ['event', 'large', 'e'.repeat(66_000)],
    ['data', 'last'],
    ['end'],
  ],
  ours: [['data', 'an answer'], ['end']],
  'unnamed duplex': [
    opened({ meta: { kind: 'duplex', since: new Date(0) } }),
    ['data', 1],
    ['end'],
  ],
  'unnamed writable': [
    opened({ meta: { kind: 'writable' }, writable: false }),
    ['data', 2],
    ['end'],
  ],
  'attached channel': [opened(), ['data', 'from a channel'], ['end']],
  'attached duplex': [opened({ allowHalfOpen: true }), ['data', 'from a Duplex'], ['end']],
  'attached source': [
    opened({ writable: false, objectMode: false }),
    ['data', Buffer.from('from a Readable')],
    ['end'],
  ],
  failed: [
    ['data', 'before'],
    ['error', error(TypeError, 'TypeError', 'it failed')],
  ],
  aborted: [
    ['data', 'before'],
    ['error', error(Error, 'Error', 'it was aborted')],
  ],
}

export const BYTES = hex('7465787420c3a92000f8ff')

export const REQUESTS = [
  ['request', [1, 2n]],
  ['cancel', error(Error, 'Error', 'no longer wanted')],
  ['end'],
]

export const REJECTION = error(RangeError, 'RangeError', 'no such thing')
