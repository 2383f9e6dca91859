// A peer chooses what it writes, so a reader may be handed a chunk that it cannot take. Skipping it
// would pass for success, so the substream fails instead.
import { MuxError, toError } from '../errors.js'
import { callGuarded } from '../guard.js'
import { abandoning, Arrival } from './arrival.js'
import type { Channel } from './channel.js'

/** The `'data'` listeners that `pipe` has added. */
const pipes = new WeakSet<object>()

/** Node goes on emitting what a destroyed stream has buffered, which here would leave a hole. */
const spoiled = new WeakSet<Channel>()

export function isDecodable(chunk: unknown): boolean {
  return typeof chunk === 'string' || ArrayBuffer.isView(chunk)
}

/** Runs `pipe`, and notes the listener that it adds. */
export function notePipe<T>({ stream }: Channel, pipe: () => T): T {
  const before = stream.rawListeners('data')
  const destination = pipe()
  for (const listener of stream.rawListeners('data')) {
    if (!before.includes(listener)) pipes.add(listener)
  }
  return destination
}

export function emitChunk(channel: Channel, args: unknown[]): boolean {
  const { stream, context } = channel
  const [chunk] = args
  if (stream.destroyed && spoiled.has(channel)) return false
  const listeners = stream.rawListeners('data')
  const onError = abandoning(() => Arrival.in(chunk), listeners.length, context.host.listenerError)
  for (const listener of listeners) {
    callGuarded(listener, stream, args, (error) => {
      const isExpected = chunk instanceof Uint8Array || Boolean(stream.readableEncoding)
      const isMisfit = pipes.has(listener) || (!isExpected && wantedBytes(error))
      if (!isMisfit) return onError(error)
      context.attachments.discardIn(chunk)
      failReading(channel, error)
    })
  }
  return listeners.length > 0
}

export function failReading(channel: Channel, cause: unknown): void {
  const problem = `${channel.label}: its reader could not take a chunk: ${toError(cause).message}`
  spoiled.add(channel)
  channel.stream.destroy(new MuxError('MUX_UNSUPPORTED_VALUE', problem, { cause }))
}

/** How Node's decoders, hashes and byte streams refuse any other value. */
function wantedBytes(error: unknown): boolean {
  const { code, message }: Partial<NodeJS.ErrnoException> = toError(error)
  return code === 'ERR_INVALID_ARG_TYPE' && message.includes('Buffer')
}
