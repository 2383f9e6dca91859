// A peer chooses what it writes, so a reader may be handed a chunk that it cannot take. Skipping it
// would pass for success, so the substream fails instead.
import { MuxError, toError } from '../errors.js'
import { callGuarded, ifAllFail } from '../guard.js'
import type { Channel } from './channel.js'

/** The `'data'` listeners that `pipe` has added. */
const pipes = new WeakSet<object>()

/** Node goes on emitting what a destroyed stream has buffered, which here would leave a hole. */
const spoiled = new WeakSet<Channel>()

/** What was thrown at an attempt to read a stream that the peer has made write-only. */
const refusals = new WeakMap<object, Channel>()

export function refuseReading(channel: Channel): never {
  const error = new MuxError('MUX_REFUSED', `${channel.label} can only be written from this end`)
  if (channel.isPeers) refusals.set(error, channel)
  throw error
}

/** Takes a listener's error. Such a refusal is the peer's doing, so it fails only the stream. */
export function failIfUnreadable(error: unknown): boolean {
  const channel = refusals.get(error as object)
  channel?.stream.destroy(error as Error)
  return channel !== undefined
}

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
  const abandon = (): void => context.attachments.abandonIn(chunk)
  const onError = ifAllFail(listeners.length, abandon, context.host.listenerError)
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
  const { code, message, stack }: Partial<NodeJS.ErrnoException> = toError(error)
  // For some values Node fails even to word that error.
  if (error instanceof TypeError && !code && stack?.includes('node:internal/errors')) return true
  return code === 'ERR_INVALID_ARG_TYPE' && message.includes('Buffer')
}
