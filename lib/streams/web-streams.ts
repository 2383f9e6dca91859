import { Readable, Writable } from '#platform'
import { ignore } from '../callback.js'
import type { ChunkReader } from '../engine/attachments/stream-kinds.js'
import { MuxError, toError } from '../errors.js'

// Node's own fromWeb is missing from the stream classes that browsers get.

export function fromWebReadable(stream: ReadableStream<unknown>): Readable {
  const reader = stream.getReader()
  const readable = fromReader(reader)
  reader.closed.catch((reason: unknown) => readable.destroy(toError(reason)))
  return readable
}

export function fromReader(reader: ChunkReader): Readable {
  const readable: Readable = new Readable({
    objectMode: true,
    highWaterMark: 1,
    read() {
      reader.read().then(({ done, value }) => {
        // To a Node stream, null is the end.
        if (!done && value === null)
          fail(new MuxError('MUX_UNSUPPORTED_VALUE', 'a chunk cannot be null'))
        else readable.push(done ? null : value)
      }, fail)
    },
    destroy(error, callback) {
      reader.cancel(error ?? undefined).catch(ignore)
      callback(error)
    },
  })
  const fail = (reason: unknown): unknown => readable.destroy(toError(reason))
  return readable
}

export function fromWebWritable(stream: WritableStream<unknown>): Writable {
  const writer = stream.getWriter()
  const settle = (work: Promise<void>, callback: (error?: Error) => void): void => {
    work.then(
      () => callback(),
      (reason: unknown) => callback(toError(reason)),
    )
  }
  const writable: Writable = new Writable({
    objectMode: true,
    highWaterMark: 2,
    write: (chunk: unknown, _encoding, callback) => settle(writer.write(chunk), callback),
    final: (callback) => settle(writer.close(), callback),
    destroy(error, callback) {
      if (!writable.writableFinished) writer.abort(error ?? undefined).catch(ignore)
      callback(error)
    },
  })
  writer.closed.catch((reason: unknown) => writable.destroy(toError(reason)))
  return writable
}
