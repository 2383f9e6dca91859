// How each face tells the kinds of stream apart. None of this needs their classes.
import { ignore } from '../../callback.js'
import { MuxError } from '../../errors.js'
import { classOf } from '../../realm.js'
import type { Sides } from './foreign.js'

export interface WebPair {
  readonly readable: ReadableStream<unknown>
  readonly writable: WritableStream<unknown>
}

export type WebStream = ReadableStream<unknown> | WritableStream<unknown> | WebPair

export function isWebReadable(value: unknown): value is ReadableStream<unknown> {
  return typeof (value as Partial<ReadableStream> | undefined)?.getReader === 'function'
}

export function isWebWritable(value: unknown): value is WritableStream<unknown> {
  return typeof (value as Partial<WritableStream> | undefined)?.getWriter === 'function'
}

export function isWebPair(value: object): value is WebPair {
  const { readable, writable } = value as Partial<WebPair>
  return isWebReadable(readable) && isWebWritable(writable)
}

export function isWebStream(value: object): value is WebStream {
  return isWebReadable(value) || isWebWritable(value) || isWebPair(value)
}

/** Throws for one that is locked. */
export function sidesOfWeb(stream: WebStream): Sides {
  const sides = isWebPair(stream) ? [stream.readable, stream.writable] : [stream]
  if (sides.some((side) => side.locked)) {
    throw new MuxError('MUX_UNSUPPORTED_VALUE', 'cannot send a Web stream that is locked')
  }
  return {
    direction: directionOf(sides.some(isWebReadable), sides.some(isWebWritable)),
    objectMode: !(isWebReadable(stream) && yieldsBytes(stream)),
    allowHalfOpen: true,
  }
}

export function closeWebStream(stream: WebStream): void {
  for (const side of isWebPair(stream) ? [stream.readable, stream.writable] : [stream]) {
    const closing = isWebReadable(side) ? side.cancel() : side.abort()
    closing.catch(ignore)
  }
}

export function directionOf(reads: boolean, writes: boolean): Sides['direction'] {
  return reads && writes ? 'duplex' : reads ? 'readable' : 'writable'
}

/** An async generator, or an async iterable that would otherwise cross as `{}` or not at all. */
export function isAsyncSource(value: object): value is AsyncIterable<unknown> {
  const { [Symbol.asyncIterator]: iterate } = value as Partial<AsyncIterable<unknown>>
  if (typeof iterate !== 'function' || 'toJSON' in value) return false
  if (classOf(value) === 'AsyncGenerator') return true
  const properties = Object.values(Object.getOwnPropertyDescriptors(value))
  return properties.every(
    ({ enumerable, value: held }) => !enumerable || typeof held === 'function',
  )
}

/** An iterable that is no iterator starts afresh for each reader, so it can be sent many times. */
export function oneUseOfIterable(source: AsyncIterable<unknown>): AsyncIterable<unknown> {
  if (isIterator(source)) return source
  return { [Symbol.asyncIterator]: () => source[Symbol.asyncIterator]() }
}

/** What a Web stream's reader has too. */
export interface ChunkReader {
  read(): Promise<{ done?: boolean; value?: unknown }>
  cancel(reason?: unknown): Promise<unknown>
}

/** Its `cancel` ends the iteration as `break` would. */
export function readerOfIterable(source: AsyncIterable<unknown>): ChunkReader {
  let iterator: AsyncIterator<unknown> | undefined = isIterator(source) ? source : undefined
  let done = false
  return {
    async read() {
      const result = await (iterator ??= source[Symbol.asyncIterator]()).next()
      done = result.done === true
      return result
    },
    cancel: async () => done || iterator?.return?.(),
  }
}

/** Whether it is an iterator itself, and so can be gone through only once. */
function isIterator(source: object): source is AsyncIterator<unknown> {
  return typeof (source as Partial<AsyncIterator<unknown>>).next === 'function'
}

/** As a response's body does. Only such a stream has a reader that brings its own buffer. */
function yieldsBytes(stream: ReadableStream<unknown>): boolean {
  try {
    stream.getReader({ mode: 'byob' }).releaseLock()
    return true
  } catch {
    return false
  }
}
