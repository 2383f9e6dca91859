import { protocolError } from '../errors.js'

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

/** A value of the named class, with a copy of `bytes` in memory of its own. */
export function rebuildBinary(className: string, bytes: Uint8Array): ArrayBuffer | ArrayBufferView {
  const { buffer } = new Uint8Array(bytes)
  if (className === 'ArrayBuffer') return buffer
  const View = VIEWS.get(className)
  if (!View || bytes.length % (View.BYTES_PER_ELEMENT ?? 1) !== 0) {
    throw protocolError('a typed array has an unknown class or a wrong length')
  }
  return new View(buffer)
}
