import type { Duplex, Readable, Writable } from 'node:stream'
import { Writable as WritableClass } from '#platform'
import { ignore } from '../callback.js'
import type { ForeignStreams, Sides } from '../engine/attachments/foreign.js'
import {
  closeWebStream,
  directionOf,
  isAsyncSource,
  isWebPair,
  isWebReadable,
  isWebStream,
  oneUseOfIterable,
  readerOfIterable,
  sidesOfWeb,
  type WebStream,
} from '../engine/attachments/stream-kinds.js'
import { channelOf } from '../engine/channel.js'
import type { Stream } from '../engine/stream.js'
import { MuxError, toError } from '../errors.js'
import { guard } from '../guard.js'
import { fromReader, fromWebReadable, fromWebWritable } from './web-streams.js'

// Joins a Node stream, a Web stream or an async iterable in a message to the substream that carries it.

type AnyStream = Readable | Writable | WebStream | AsyncIterable<unknown>

/** On this face, the substream that carries a stream is a Duplex. */
type Carrier = Stream & Duplex

export const nodeAndWebStreams: ForeignStreams = {
  isStream,
  oneUseOf,
  sidesOf,
  bridge,
  close: closeStream,
}

function isStream(value: object): value is AnyStream {
  return isNodeStream(value) || isWebStream(value) || isAsyncSource(value)
}

function oneUseOf(stream: AnyStream): AnyStream {
  return isNodeStream(stream) || isWebStream(stream) ? stream : oneUseOfIterable(stream)
}

function sidesOf(stream: AnyStream): Sides {
  if (isWebStream(stream) && !isNodeStream(stream)) return sidesOfWeb(stream)
  if (!isNodeStream(stream)) return { direction: 'readable', objectMode: true, allowHalfOpen: true }
  const node = stream as Partial<Duplex>
  // A child's stdin is a Duplex too, with its readable side switched off.
  const reads = typeof node.read === 'function' && (node.readable || !node.writable)
  const writes = typeof node.write === 'function' && (node.writable || !reads)
  const direction = directionOf(reads, writes)
  return {
    direction,
    objectMode: Boolean(node.readableObjectMode || node.writableObjectMode),
    allowHalfOpen: direction === 'duplex' && Boolean(node.allowHalfOpen),
  }
}

function bridge(stream: AnyStream, carrier: Carrier): void {
  const { direction } = channelOf(carrier)
  const [source, sink] = isNodeStream(stream) ? [stream, stream] : asNodeStreams(stream)
  if (direction !== 'readable') pipeOut(source as Readable, carrier, direction === 'writable')
  if (direction !== 'writable') pipeIn(carrier, borrow(sink as Writable), direction === 'readable')
}

function closeStream(stream: AnyStream): void {
  if (isNodeStream(stream)) {
    // A file that turns out not to exist reports it even after this.
    stream.on('error', ignore).destroy()
  } else if (isWebStream(stream)) {
    closeWebStream(stream)
  } else {
    readerOfIterable(stream).cancel().catch(ignore)
  }
}

/** `alone` says that the stream has no other side. */
function pipeOut(source: Readable, carrier: Carrier, alone: boolean): void {
  const onClose = (): void => {
    if (source.readableEnded) carrier.end()
    else carrier.error(source.errored ?? closedEarly())
  }
  source.on('error', (error) => carrier.error(error)).on('close', onClose)
  carrier.on('error', ignore).on('close', () => {
    // The other side of a Duplex that has ended may still be flushing.
    if (alone || !source.readableEnded) source.destroy(errorFor(source, carrier))
  })
  if (source.destroyed) queueMicrotask(onClose)
  else source.pipe(carrier)
}

function pipeIn(carrier: Carrier, sink: Writable, alone: boolean): void {
  const onDone = (): void => {
    const cutShort = !sink.writableFinished || (alone && !carrier.readableEnded)
    if (cutShort) carrier.error(sink.errored ?? closedEarly())
    // Our end tells the writer that all it wrote has been taken.
    else if (alone) carrier.end()
    // A socket that ends its own side when its peer does may leave data of ours unread.
    else carrier.resume()
  }
  // A chunk of a kind that the sink does not take fails the sink, whose owner then hears why.
  const onRefusal = (error: unknown): unknown => sink.destroy(toError(error))
  const onData = (chunk: unknown): void =>
    guard(() => sink.writableEnded || sink.write(chunk) || carrier.pause(), onRefusal)
  sink.on('error', (error) => carrier.error(error)).on('drain', () => carrier.resume())
  sink.on('finish', onDone).on('close', onDone)
  carrier.on('error', ignore).on('close', () => {
    if (!carrier.readableEnded) sink.destroy(errorFor(sink, carrier))
  })
  carrier.on('data', onData).on('end', () => sink.end())
  if (sink.destroyed || sink.writableFinished) queueMicrotask(onDone)
}

/** As with pipe(), a process's own stdout and stderr outlive whoever writes to them. */
function borrow(sink: Writable): Writable {
  if (!('_isStdio' in sink)) return sink
  return new WritableClass({ write: (chunk, _encoding, done) => void sink.write(chunk, done) })
}

function closedEarly(): MuxError {
  return new MuxError('MUX_CLOSED', 'the stream that was sent has been closed before its end')
}

/** The stream's owner hears why it was closed, if it is listening. */
function errorFor(stream: Readable | Writable, carrier: Carrier): Error | undefined {
  // An HTTP message would raise it on its request or its server, where nobody need be listening.
  return stream.destroyed || 'httpVersion' in stream ? undefined : (carrier.errored ?? undefined)
}

function asNodeStreams(stream: WebStream | AsyncIterable<unknown>): [Readable?, Writable?] {
  if (!isWebStream(stream)) return [fromReader(readerOfIterable(stream))]
  if (isWebPair(stream)) return [fromWebReadable(stream.readable), fromWebWritable(stream.writable)]
  return isWebReadable(stream) ? [fromWebReadable(stream)] : [undefined, fromWebWritable(stream)]
}

function isNodeStream(value: object): value is Readable | Writable {
  const { pipe, on, read, write } = value as Partial<Duplex>
  const moves = typeof read === 'function' || typeof write === 'function'
  return moves && typeof pipe === 'function' && typeof on === 'function'
}
