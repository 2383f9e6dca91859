import { EventEmitter } from '#platform'
import { channelOf } from '../engine/channel.js'
import { MuxError } from '../errors.js'
import { emitForCaller } from '../emit.js'
import { type OnError } from '../guard.js'
import type { Spec } from '../types/spec.js'
import type { EventName, Substream } from '../types/substream.js'
import { isStreamEvent } from '../engine/reserved-events.js'
import { Substream as SubstreamClass } from './substream.js'

export interface Emitter {
  emit(event: string | symbol, ...args: never[]): unknown
}

/** What an EventEmitter and an EventTarget do differently. */
interface Port {
  /** Calls `listener` for each event but those that this port raises. Returns how to stop. */
  tap(listener: Tap): () => void
  /** Returns false if the event has certainly not been heard. */
  raise(event: string, args: unknown[]): boolean
}

/**
 * Forwards an EventEmitter's or EventTarget's events over a substream, and raises on it those that
 * come from the peer. Mirrors at both ends do not loop. `events` limits both ways to those names;
 * an EventTarget needs it. Returns a function that stops the mirror, as the substream's close does.
 */
export function mirror<S extends Spec>(
  emitter: Emitter | EventTarget,
  substream: Substream<S>,
  events?: readonly EventName<S>[],
): () => void {
  const stream = substream as unknown as SubstreamClass
  const { face, mux } = channelOf(stream)
  const { host, sealer } = mux
  const local = events?.find(isStreamEvent)
  if (local) {
    const problem = `cannot mirror '${local}', which is one of a stream's own events`
    throw new MuxError('MUX_UNSUPPORTED_VALUE', problem)
  }
  const wanted = (event: string): boolean =>
    !isStreamEvent(event) && (events?.some((name) => name === event) ?? true)
  const port =
    'emit' in emitter ? emitterPort(emitter, host.listenerError) : targetPort(emitter, events)

  const untap = port.tap((event, args) => {
    if (!wanted(event)) return
    try {
      stream.send(event, ...args)
    } catch (error) {
      // The emitter's owner knows nothing of the mirror, and must not get its exceptions.
      host.warn(error as Error)
    }
  })
  const onEvent = (event: string, ...args: unknown[]): void => {
    const heard = wanted(event) && port.raise(event, args)
    if (!heard && face.audience(event) === 1) sealer.discardIn(args)
  }
  const stop = (): void => {
    untap()
    stream.offAny(onEvent).off('close', stop)
  }
  stream.onAny(onEvent).on('close', stop)
  if (stream.destroyed) stop()
  return stop
}

/** For an event from its own peer, it returns who is to hear of a listener's rejection. */
type Tap = (event: string, args: unknown[]) => OnError | void
type Emit = (event: string | symbol, ...args: unknown[]) => unknown

interface Wrapping {
  readonly taps: Set<Tap>
  readonly restore: () => void
}

/** All the mirrors of an emitter share one wrapper around its `emit`, so any can stop first. */
const tapsByEmitter = new WeakMap<Emitter, Wrapping>()

function emitterPort(emitter: Emitter, onRejection: OnError): Port {
  /** Set until the tap has seen the event from the peer. Events that it sets off do go out. */
  let raising = false
  return {
    tap(listener) {
      const { taps, restore } = tapsByEmitter.get(emitter) ?? wrapEmit(emitter)
      const tap: Tap = (event, args) => {
        if (!raising) return listener(event, args)
        raising = false
        return onRejection
      }
      taps.add(tap)
      // A substream raises its peer's events without calling its own `emit`.
      const onAny = (event: string, ...args: unknown[]): unknown => listener(event, args)
      const substream = emitter instanceof SubstreamClass ? emitter.onAny(onAny) : undefined
      return () => {
        substream?.offAny(onAny)
        if (taps.delete(tap) && taps.size === 0) restore()
      }
    },
    raise(event, args) {
      raising = true
      try {
        return emitter.emit(event, ...(args as never[])) !== false
      } finally {
        raising = false
      }
    },
  }
}

function wrapEmit(emitter: Emitter): Wrapping {
  const taps = new Set<Tap>()
  const own = Object.getOwnPropertyDescriptor(emitter, 'emit')
  const emit = emitter.emit.bind(emitter) as Emit
  const plain = asPlainEmitter(emitter)
  const wrapper: Emit = (event, ...args) => {
    let onRejection: OnError | undefined
    if (typeof event === 'string') {
      for (const tap of taps) onRejection = tap(event, args) ?? onRejection
    }
    if (plain && onRejection) return emitForCaller(plain, event, args, onRejection)
    return emit(event, ...args)
  }
  const restore = (): void => {
    // Someone else has wrapped it since, so ours has to stay.
    if (emitter.emit !== wrapper) return
    tapsByEmitter.delete(emitter)
    if (own) Object.defineProperty(emitter, 'emit', own)
    else Reflect.deleteProperty(emitter, 'emit')
  }
  Object.defineProperty(emitter, 'emit', { value: wrapper, writable: true, configurable: true })
  tapsByEmitter.set(emitter, { taps, restore })
  return { taps, restore }
}

/** One whose `emit` only calls its listeners, so that we can call them and see what they return. */
function asPlainEmitter(emitter: Emitter): EventEmitter | undefined {
  if (emitter.emit !== EventEmitter.prototype.emit) return undefined
  const capturesRejections = Object.getOwnPropertySymbols(emitter).some(
    (key) => key.description === 'kCapture' && Reflect.get(emitter, key) === true,
  )
  return capturesRejections ? undefined : (emitter as EventEmitter)
}

/** A CustomEvent's `detail`, or a MessageEvent's `data`, crosses as the one argument. */
function targetPort(target: EventTarget, events: readonly string[] | undefined): Port {
  if (!events) throw new TypeError('mirror needs the list of events for an EventTarget')
  const raised = new WeakSet<Event>()
  return {
    tap(listener) {
      const onEvent = (event: Event): void => {
        if (raised.has(event)) return
        const payload = 'detail' in event ? [event.detail] : 'data' in event ? [event.data] : []
        listener(event.type, payload)
      }
      for (const name of events) target.addEventListener(name, onEvent)
      return () => events.forEach((name) => target.removeEventListener(name, onEvent))
    },
    raise(name, [detail]) {
      const event = new CustomEvent(name, { detail })
      raised.add(event)
      target.dispatchEvent(event)
      return true
    },
  }
}
