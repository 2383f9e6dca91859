// Streams in messages. Each is carried by a substream, and arrives as a Web stream.
import { ignore } from '../callback.js'
import type { ForeignStreams, Sides } from '../engine/attachments/foreign.js'
import {
  closeWebStream,
  isAsyncSource,
  isWebPair,
  isWebReadable,
  isWebStream,
  oneUseOfIterable,
  readerOfIterable,
  sidesOfWeb,
  type ChunkReader,
  type WebStream,
} from '../engine/attachments/stream-kinds.js'
import { channelOf, type Channel } from '../engine/channel.js'
import type { Stream } from '../engine/stream.js'
import { MuxError, toError } from '../errors.js'
import { isBytes } from '../realm.js'
import { MAIN, VALUES } from './protocol.js'

interface NodeReadable extends AsyncIterable<unknown> {
  readonly readableObjectMode: boolean
  on(event: 'error', listener: () => void): unknown
  destroy(): unknown
}

type Sendable = WebStream | NodeReadable | AsyncIterable<unknown>

const carriers = new WeakSet<Stream>()

export const webStreams: ForeignStreams = { isStream, oneUseOf, sidesOf, bridge, close, present }

/** Whether a channel carries one of the application's streams. */
export function isCarrier(channel: Channel): boolean {
  return carriers.has(channel.stream)
}

function isStream(value: object): value is Sendable {
  return isNodeReadable(value) || isWebStream(value) || isAsyncSource(value)
}

function isNodeReadable(value: object): value is NodeReadable {
  return 'readableObjectMode' in value && Symbol.asyncIterator in value
}

function oneUseOf(stream: Sendable): Sendable {
  if (!isNodeReadable(stream)) return isWebStream(stream) ? stream : oneUseOfIterable(stream)
  // A file may turn out not to exist before it is read. Reading it then throws that error.
  stream.on('error', ignore)
  return stream
}

function sidesOf(stream: Sendable): Sides {
  if (isWebStream(stream)) return sidesOfWeb(stream)
  const objectMode = !isNodeReadable(stream) || stream.readableObjectMode
  return { direction: 'readable', objectMode, allowHalfOpen: true }
}

function close(stream: Sendable): void {
  if (isWebStream(stream)) closeWebStream(stream)
  else
    readerOf(oneUseOf(stream) as AsyncIterable<unknown>)
      .cancel()
      .catch(ignore)
}

function bridge(stream: Sendable, carrier: Stream): void {
  carriers.add(carrier.on('error', ignore))
  if (!isWebStream(stream)) return void pump(readerOf(stream), carrier)
  if (isWebReadable(stream)) return void pump(stream.getReader(), carrier)
  const fail = (error: unknown): unknown => carrier.error(error)
  if (isWebPair(stream)) {
    void pump(stream.readable.getReader(), carrier)
    readableOf(carrier).pipeTo(stream.writable).catch(fail)
  } else {
    // Our end tells the writer that all it wrote has been taken.
    readableOf(carrier)
      .pipeTo(stream)
      .then(() => carrier.end(), fail)
  }
}

function present(carrier: Stream, parent: string | undefined): object {
  // The hub's calls hold substreams.
  if (parent !== undefined && parent !== MAIN) return carrier
  carriers.add(carrier.on('error', ignore))
  const { direction } = channelOf(carrier)
  if (direction === 'readable') return readableOf(carrier)
  if (direction === 'writable') return writableOf(carrier, true)
  carrier.allowHalfOpen = true
  return { readable: readableOf(carrier), writable: writableOf(carrier, false) }
}

function readerOf(source: AsyncIterable<unknown>): ChunkReader {
  const reader = readerOfIterable(source)
  // Its iterator would not stop it before the first chunk, nor while it waits for one.
  return isNodeReadable(source) ? { ...reader, cancel: async () => source.destroy() } : reader
}

async function pump(reader: ChunkReader, carrier: Stream): Promise<void> {
  carrier.on('close', () => reader.cancel(carrier.errored ?? undefined).catch(ignore))
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      const room = write(carrier, next.value)
      if (room) await room
    }
    carrier.end()
  } catch (error) {
    carrier.error(error)
  }
}

/** Returns a promise if the writer has to wait. It rejects if the carrier closes. */
function write(carrier: Stream, chunk: unknown): Promise<void> | undefined {
  const { objectMode, largest } = channelOf(carrier)
  if (isBytes(chunk) && objectMode && chunk.length > largest) return writeInParts(carrier, chunk)
  if (carrier.write(isBytes(chunk) ? VALUES.asBytes(chunk) : chunk)) return undefined
  return new Promise((resolve, reject) => {
    const onClose = (): void => reject(reasonOf(carrier))
    if (carrier.destroyed) return onClose()
    carrier.once('close', onClose).once('drain', () => resolve(void carrier.off('close', onClose)))
  })
}

/** Not every stream of bytes says that it is one, and a Blob's may be a single chunk. */
async function writeInParts(carrier: Stream, bytes: Uint8Array): Promise<void> {
  const size = Math.min(channelOf(carrier).largest, 64 * 1024)
  for (let at = 0; at < bytes.length; at += size)
    await write(carrier, bytes.subarray(at, at + size))
}

/** It queues nothing of its own, so what is unread stays counted, and holds the sender back. */
function readableOf(carrier: Stream): ReadableStream<unknown> {
  let isReading = false
  const source: UnderlyingDefaultSource<unknown> = {
    start(controller) {
      // One that was refused has failed already.
      if (carrier.destroyed) return controller.error(reasonOf(carrier))
      carrier.on('end', () => controller.close())
      carrier.on('close', () => carrier.readableEnded || controller.error(reasonOf(carrier)))
    },
    pull(controller) {
      if (isReading) return void carrier.resume()
      isReading = true
      carrier.on('data', (chunk: unknown) => {
        carrier.pause()
        controller.enqueue(chunk)
      })
    },
    cancel: (reason: unknown) =>
      void carrier.destroy(reason === undefined ? reason : toError(reason)),
  }
  const stream = new ReadableStream(source, { highWaterMark: 0 })
  // Safari's cannot be iterated.
  if (Symbol.asyncIterator in stream) return stream
  return Object.assign(stream as ReadableStream<unknown>, { [Symbol.asyncIterator]: iterate })
}

async function* iterate(this: ReadableStream<unknown>): AsyncGenerator {
  const reader = this.getReader()
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value
  } finally {
    reader.cancel().catch(ignore)
  }
}

/** With `isConfirmed`, closing it waits until the stream at the other end has closed. */
function writableOf(carrier: Stream, isConfirmed: boolean): WritableStream<unknown> {
  const closed = new Promise<void>((resolve, reject) => {
    carrier.on('close', () =>
      carrier.errored || !carrier.readableEnded ? reject(reasonOf(carrier)) : resolve(),
    )
  })
  const fail = (error: unknown): never => {
    carrier.error(error)
    throw error
  }
  return new WritableStream({
    start: (controller) => void closed.catch((error: unknown) => controller.error(error)),
    write: (chunk) => (async () => write(carrier, chunk))().catch(fail),
    close() {
      carrier.end()
      return isConfirmed ? closed : undefined
    },
    abort: (reason: unknown) => void carrier.error(reason ?? reasonOf(carrier)),
  })
}

function reasonOf(carrier: Stream): Error {
  return carrier.errored ?? new MuxError('MUX_CLOSED', 'the stream was closed before its end')
}
