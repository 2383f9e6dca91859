import { MuxError, protocolError } from '../errors.js'
import { classOf, isBytes } from '../realm.js'
import { isBlob, joinBlob, splitBlob } from './blobs.js'

type ViewClass = (new (buffer: ArrayBuffer) => ArrayBufferView) & { BYTES_PER_ELEMENT?: number }

const VIEWS = new Map<string, ViewClass>(
  Object.entries({
    Int8Array,
    Uint8Array,
    Uint8ClampedArray,
    Int16Array,
    Uint16Array,
    Int32Array,
    Uint32Array,
    Float32Array,
    Float64Array,
    BigInt64Array,
    BigUint64Array,
    DataView,
  }),
)

// Only in recent engines.
const { Float16Array } = globalThis as { Float16Array?: ViewClass }
if (Float16Array) VIEWS.set('Float16Array', Float16Array)

/** Its class's name and its bytes. A Blob adds more parts, which version 0.1 skips. */
export function splitBinary(value: ArrayBufferLike | ArrayBufferView | Blob): unknown[] {
  if (ArrayBuffer.isView(value)) {
    return [classOf(value), new Uint8Array(value.buffer, value.byteOffset, value.byteLength)]
  }
  if (isBlob(value)) return ['Uint8Array', value, ...splitBlob(value)]
  return ['ArrayBuffer', new Uint8Array(value)]
}

/** A value of the named class, with a copy of `bytes` in memory of its own. */
export function joinBinary(parts: unknown[]): ArrayBuffer | ArrayBufferView | Blob {
  const [className, bytes] = parts
  if (typeof className !== 'string' || !isBytes(bytes)) {
    throw protocolError('a typed array has no class or no bytes')
  }
  if (parts.length > 2) return joinBlob(bytes, parts.slice(2))
  if (className === 'ArrayBuffer') return new Uint8Array(bytes).buffer
  const View = VIEWS.get(className)
  if (!View) throw missingClass(className)
  if (bytes.length % (View.BYTES_PER_ELEMENT ?? 1) !== 0) {
    throw protocolError('a typed array has a wrong length')
  }
  return new View(new Uint8Array(bytes).buffer)
}

function missingClass(className: string): MuxError {
  const name = /^\w{1,32}$/.test(className) ? className : 'such class'
  const problem = `the peer sent a typed array, but this end has no ${name}`
  return new MuxError('MUX_UNSUPPORTED_VALUE', problem)
}
