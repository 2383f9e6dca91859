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

function asBuffer(bytes: Uint8Array, Class: typeof Buffer): Buffer {
  if (Class.isBuffer(bytes)) return bytes
  return Class.from(bytes.buffer, bytes.byteOffset, bytes.length)
}
