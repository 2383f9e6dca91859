// Memory and UTF-8 for the binary wire. It needs no Buffer, but Node's calls are the fastest.

type BufferModule = Partial<typeof import('node:buffer')>

const node: BufferModule = globalThis.process?.getBuiltinModule?.('node:buffer') ?? {}

let HostBuffer = node.Buffer
let encoder: TextEncoder | undefined
let decoder: TextDecoder | undefined

/** From this length on, ICU decodes text that is not ASCII up to three times as fast as V8. */
const WORTH_TRANSCODING = 512

/** For a host that has neither Node's Buffer nor a TextDecoder, as a jsdom window has not. */
export function fallBackOn(buffer: typeof Buffer): void {
  if (typeof TextDecoder !== 'function') HostBuffer ??= buffer
}

/** Memory that is shared with nothing. It may hold old data. */
export function allocate(size: number): Uint8Array {
  return HostBuffer ? HostBuffer.allocUnsafeSlow(size) : new Uint8Array(size)
}

/** Cheaper than `allocate`, but a small one keeps all of Node's pool alive. */
export function allocatePooled(size: number): Uint8Array {
  return HostBuffer ? HostBuffer.allocUnsafe(size) : new Uint8Array(size)
}

/** The same memory, in the class that the calls here are fastest with. */
export function bytesOf(view: ArrayBufferView): Uint8Array {
  if (HostBuffer) return asBuffer(view, HostBuffer)
  if (view instanceof Uint8Array) return view
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength)
}

/** Whether `part`, which is not empty, occurs in `bytes`. */
export function includes(bytes: Uint8Array, part: Uint8Array): boolean {
  if (HostBuffer) return asBuffer(bytes, HostBuffer).includes(asBuffer(part, HostBuffer))
  for (let at = bytes.indexOf(part[0]); at >= 0; at = bytes.indexOf(part[0], at + 1)) {
    if (part.every((byte, i) => byte === bytes[at + i])) return true
  }
  return false
}

export function encodeText(text: string): Uint8Array {
  return HostBuffer ? HostBuffer.from(text) : (encoder ??= new TextEncoder()).encode(text)
}

/** `target` needs room for three bytes a character. Returns how many it took. */
export function writeText(text: string, target: Uint8Array, offset: number): number {
  if (HostBuffer) return asBuffer(target, HostBuffer).write(text, offset)
  return (encoder ??= new TextEncoder()).encodeInto(text, target.subarray(offset)).written
}

export function readText(bytes: Uint8Array, start: number, end: number): string {
  const text = end - start < WORTH_TRANSCODING ? undefined : transcoded(bytes.subarray(start, end))
  if (text !== undefined) return text
  if (HostBuffer) return asBuffer(bytes, HostBuffer).toString(undefined, start, end)
  decoder ??= new TextDecoder('utf-8', { ignoreBOM: true })
  return decoder.decode(bytes.subarray(start, end))
}

function transcoded(bytes: Uint8Array): string | undefined {
  try {
    if (node.isAscii?.(bytes)) return undefined
    return node.transcode?.(bytes, 'utf8', 'utf16le').toString('utf16le')
  } catch {
    // It refuses broken UTF-8, where the other ways put a replacement character.
    return undefined
  }
}

function asBuffer(view: ArrayBufferView, Class: typeof Buffer): Buffer {
  if (Class.isBuffer(view)) return view
  return Class.from(view.buffer, view.byteOffset, view.byteLength)
}
