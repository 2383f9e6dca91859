// A peer chooses what it writes, so a reader may be handed a chunk that it cannot take. Skipping it
// would pass for success, so the substream fails instead.
import type { Duplex } from 'node:stream'
import { Writable } from '#platform'
import { ignore } from '../callback.js'
import { MuxError, toError } from '../errors.js'
import { emitGuarded } from '../emit.js'
import { callGuarded, guard } from '../guard.js'
import { isBytes } from '../realm.js'
import type { Channel } from '../engine/channel.js'

/** A substream, from both sides. */
interface Reading {
  readonly stream: Duplex
  readonly channel: Channel
  /** Made once there is a reader that calls `read`. */
  valuesRead: ValuesRead | undefined
}

type Pipe = (chunk: unknown) => void

/** Where each `'data'` listener leads that `pipe` has added. */
const destinations = new WeakMap<object, object>()

/** Node goes on emitting what a destroyed stream has buffered, which here would leave a hole. */
const spoiled = new WeakSet<Duplex>()

/** What was thrown at an attempt to use a stream against the direction that the peer gave it. */
const refusals = new WeakMap<object, Channel>()

export function refuseDirection(channel: Channel): never {
  const use = channel.direction === 'readable' ? 'read' : 'written'
  const error = new MuxError('MUX_REFUSED', `${channel.label} can only be ${use} from this end`)
  if (channel.isPeers) refusals.set(error, channel)
  throw error
}

/** Takes a listener's error. Such a refusal is the peer's doing, so it fails only the stream. */
export function failIfRefused(error: unknown): boolean {
  const channel = refusals.get(error as object)
  channel?.stream.destroy(error as Error)
  return channel !== undefined
}

export function isDecodable(chunk: unknown): boolean {
  return typeof chunk === 'string' || ArrayBuffer.isView(chunk)
}

/** Runs `pipe`, and notes the listener that it adds. */
export function notePipe<T extends object>(stream: Duplex, pipe: () => T): T {
  const before = stream.rawListeners('data')
  const destination = pipe()
  for (const listener of stream.rawListeners('data')) {
    if (!before.includes(listener)) destinations.set(listener, destination)
  }
  return destination
}

export function emitChunk(reading: Reading, args: unknown[]): boolean {
  const { stream, channel } = reading
  const chunk = args[0]
  if (isSpoiled(stream)) return false
  const listeners = stream.rawListeners('data')
  let failures = 0
  const onError = (error: unknown): void => {
    if (mayMisfit(stream, chunk) && wantedBytes(error)) return refuseChunk(reading, chunk, error)
    channel.mux.host.listenerError(error)
    if (++failures === listeners.length) channel.mux.sealer.abandonIn(chunk)
  }
  for (const listener of listeners) {
    const destination = destinations.get(listener)
    if (destination) pipeGuarded(reading, chunk, listener as Pipe, destination)
    else void callGuarded(listener, stream, args, onError)
  }
  return listeners.length > 0
}

function pipeGuarded(reading: Reading, chunk: unknown, pipe: Pipe, destination: object): void {
  guard(
    () => pipeChunk(chunk, pipe, destination),
    (error) => refuseChunk(reading, chunk, error),
  )
}

function refuseChunk(reading: Reading, chunk: unknown, error: unknown): void {
  reading.channel.mux.sealer.discardIn(chunk)
  failReading(reading, error)
}

/** What `read` has given that a reader of bytes could refuse. */
export interface ValuesRead {
  /** It stays true, since a reader may gather chunks over several events before it joins them. */
  any: boolean
  /** Those given to the `'readable'` listeners that are running. */
  batch: unknown[] | undefined
}

export function noteRead(reading: Reading, chunk: unknown): void {
  if (!mayMisfit(reading.stream, chunk)) return
  const values = valuesReadFrom(reading)
  values.any = true
  values.batch?.push(chunk)
}

/** These listeners take chunks with `read`, and may meet the same trouble as those for `'data'`. */
export function emitReadable(reading: Reading): boolean {
  const values = valuesReadFrom(reading)
  const { sealer, host } = reading.channel.mux
  const outer = values.batch
  const batch: unknown[] = (values.batch = [])
  const wasHeard = emitGuarded(reading.stream, 'readable', [], (error) => {
    if (!values.any || !wantedBytes(error)) return host.listenerError(error)
    sealer.abandonIn(batch)
    failReading(reading, error)
  })
  values.batch = outer
  return wasHeard
}

function valuesReadFrom(reading: Reading): ValuesRead {
  return (reading.valuesRead ??= { any: false, batch: undefined })
}

/** Whether a reader of bytes could refuse the chunk through no fault of its own. */
function mayMisfit(stream: Duplex, chunk: unknown): boolean {
  return !isBytes(chunk) && !stream.readableEncoding
}

/** Throws if the destination does. In Node 24 `pipe` catches that, and destroys the destination. */
function pipeChunk(chunk: unknown, pipe: Pipe, destination: Partial<Writable>): void {
  // It may be shared with other peers, so it is not given what it is sure to refuse.
  const isPlain = destination.write === Writable.prototype.write && !destination.writableObjectMode
  if (isPlain && !isDecodable(chunk))
    throw new TypeError('its destination takes only bytes or text')
  const wasDestroyed = destination.destroyed
  pipe(chunk)
  const error = !wasDestroyed && destination.destroyed && destination.errored
  // The one listener is pipe's own, which would throw it.
  if (!error || !(wantedBytes(error) || destination.listenerCount?.('error') === 1)) return
  destination.once?.('error', ignore)
  throw error
}

export function isSpoiled(stream: Duplex): boolean {
  return stream.destroyed && spoiled.has(stream)
}

export function failReading({ stream, channel }: Reading, cause: unknown): void {
  const problem = `${channel.label}: its reader could not take a chunk: ${toError(cause).message}`
  spoiled.add(stream)
  stream.destroy(new MuxError('MUX_UNSUPPORTED_VALUE', problem, { cause }))
}

/** How Node's decoders, hashes and byte streams refuse any other value. */
function wantedBytes(error: unknown): boolean {
  const { name, code, message, stack }: Partial<NodeJS.ErrnoException> = toError(error)
  // For some values Node fails even to word that error.
  if (name === 'TypeError' && !code && stack?.includes('node:internal/errors')) return true
  // These trust a value's `length` before they check its type.
  if (/\.(concat|from) \(node:buffer:/.test(stack ?? '')) return true
  return code === 'ERR_INVALID_ARG_TYPE' && message.includes('Buffer')
}
