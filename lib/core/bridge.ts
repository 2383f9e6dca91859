import type { Duplex, Readable, Writable } from 'node:stream'
import { toError } from '../errors.js'
import { Substream } from './substream.js'
import { fromWebReadable, fromWebWritable, isWebReadable, isWebWritable } from './web-streams.js'

// Joins any stream that is sent in a message to the channel that carries it.

type WebPair = { readable: ReadableStream<unknown>; writable: WritableStream<unknown> }

export type AnyStream =
  Readable | Writable | ReadableStream<unknown> | WritableStream<unknown> | WebPair

export interface Sides {
  readonly direction: 'duplex' | 'readable' | 'writable'
  readonly objectMode: boolean
  readonly allowHalfOpen: boolean
}

export function isStream(value: object): value is AnyStream {
  return isNodeStream(value) || isWebReadable(value) || isWebWritable(value) || isWebPair(value)
}

/** What the stream offers to whoever receives it. */
export function sidesOf(stream: AnyStream): Sides {
  if (!isNodeStream(stream)) {
    const direction = isWebPair(stream) ? 'duplex' : isWebReadable(stream) ? 'readable' : 'writable'
    return { direction, objectMode: true, allowHalfOpen: true }
  }
  const node = stream as Partial<Duplex>
  // A child's stdin is a Duplex too, with its readable side switched off.
  const reads = typeof node.read === 'function' && (node.readable || !node.writable)
  const writes = typeof node.write === 'function' && (node.writable || !reads)
  return {
    direction: Substream.channelOf(stream)?.direction ?? directionOf(reads, writes),
    objectMode: Boolean(node.readableObjectMode || node.writableObjectMode),
    allowHalfOpen: Boolean(reads && writes && node.allowHalfOpen),
  }
}

export function bridge(stream: AnyStream, carrier: Substream): void {
  if (stream instanceof Substream) {
    relay(stream, carrier)
    relay(carrier, stream)
    return
  }
  const { direction } = sidesOf(stream)
  const [source, sink] = isNodeStream(stream) ? [stream, stream] : webSides(stream)
  if (direction !== 'writable') pipeOut(source as Readable, carrier, direction === 'readable')
  if (direction !== 'readable') pipeIn(carrier, sink as Writable, direction === 'writable')
}

/** Closes a stream that will not be sent. */
export function closeStream(stream: AnyStream): void {
  if (isNodeStream(stream)) {
    // A file that turns out not to exist reports it even after this.
    stream.on('error', ignore).destroy()
  } else if (isWebPair(stream)) {
    closeStream(stream.readable)
    closeStream(stream.writable)
  } else {
    const closing = isWebReadable(stream) ? stream.cancel() : stream.abort()
    closing.catch(ignore)
  }
}

/** The streams that sending `value` would have sent. */
export function streamsIn(value: unknown): AnyStream[] {
  const found: AnyStream[] = []
  const seen = new Set<unknown>([value])
  for (const each of seen) {
    if (typeof each !== 'object' || each === null) continue
    if (each instanceof Error || ArrayBuffer.isView(each) || 'toJSON' in each) continue
    if (Object.getPrototypeOf(each) !== Object.prototype && isStream(each)) found.push(each)
    else for (const child of childrenOf(each)) if (typeof child === 'object') seen.add(child)
  }
  return found
}

function childrenOf(parent: object): Iterable<unknown> {
  if (Array.isArray(parent) || parent instanceof Map || parent instanceof Set) return parent
  // Getters are left alone: one of them may be why the value was refused.
  return Object.values(Object.getOwnPropertyDescriptors(parent)).map(({ value }): unknown => value)
}

function pipeOut(source: Readable, carrier: Substream, alone: boolean): void {
  const onClose = (): void => {
    if (source.readableEnded) return void carrier.end()
    carrier.error(source.errored ?? new Error('the stream was closed before its end'))
  }
  source.on('error', (error) => carrier.error(error))
  source.on('close', onClose)
  carrier.on('error', ignore)
  carrier.on('close', () => {
    if (alone || !carrier.readableEnded) source.destroy(errorFor(source, carrier))
  })
  if (source.destroyed) queueMicrotask(onClose)
  else source.pipe(carrier)
}

function pipeIn(carrier: Substream, sink: Writable, alone: boolean): void {
  const onClose = (): void => {
    // A socket that ends its own side when its peer does may leave data of ours unread.
    if (sink.writableFinished) return void carrier.resume()
    carrier.error(sink.errored ?? new Error('the stream was closed before it finished'))
  }
  sink.on('error', (error) => carrier.error(error))
  sink.on('close', onClose)
  // Our end tells the writer that all it wrote has been taken.
  if (alone) sink.on('finish', () => carrier.end())
  carrier.on('error', ignore)
  carrier.on('close', () => {
    if (!carrier.readableEnded) sink.destroy(errorFor(sink, carrier))
  })
  if (sink.destroyed) return queueMicrotask(onClose)
  carrier.pipe(sink, { end: false })
  // pipe() would never end a process's stdout, and the writer would wait for ever.
  carrier.on('end', () => sink.end())
}

/** One direction between two substreams: data, events, requests, the end and failure. */
function relay(from: Substream, to: Substream): void {
  const { inbox, requests } = Substream.channelOf(from)
  from.allowHalfOpen = true
  let holding = false
  const forward = (send: () => boolean): void => {
    try {
      if (send() || holding) return
      holding = true
      inbox.hold()
    } catch (error) {
      from.destroy(toError(error))
    }
  }
  to.on('drain', () => {
    if (holding) inbox.release()
    holding = false
  })
  requests.fallback =
    (name) =>
    (payload, { signal }) =>
      to.request(name, payload, { signal })
  from.onAny((event, ...args) => forward(() => to.send(event, ...args)))
  from.on('data', (chunk: unknown) => forward(() => to.write(chunk)))
  from.on('end', () => to.end())
  from.on('error', (error) => to.error(error))
  const onClose = (): void => {
    if (from.errored) to.error(from.errored)
    else if (from.readableEnded) to.end()
    else to.destroy()
  }
  if (from.destroyed) queueMicrotask(onClose)
  else from.on('close', onClose).resume()
}

/** The stream's owner hears why it was closed, if it is listening. */
function errorFor(stream: Readable | Writable, carrier: Substream): Error | undefined {
  return stream.destroyed ? undefined : (carrier.errored ?? undefined)
}

function webSides(stream: Exclude<AnyStream, Readable | Writable>): [Readable?, Writable?] {
  if (isWebPair(stream)) return [fromWebReadable(stream.readable), fromWebWritable(stream.writable)]
  return isWebReadable(stream) ? [fromWebReadable(stream)] : [undefined, fromWebWritable(stream)]
}

function directionOf(reads: boolean, writes: boolean): Sides['direction'] {
  return reads && writes ? 'duplex' : reads ? 'readable' : 'writable'
}

function isNodeStream(value: object): value is Readable | Writable {
  const { pipe, on, read, write } = value as Partial<Duplex>
  const moves = typeof read === 'function' || typeof write === 'function'
  return moves && typeof pipe === 'function' && typeof on === 'function'
}

function isWebPair(value: object): value is WebPair {
  const { readable, writable } = value as Partial<WebPair>
  return isWebReadable(readable) && isWebWritable(writable)
}

function ignore(): void {}
