import type { Duplex } from 'node:stream'
import type { Listener } from '../guard.js'

// This file, and no other, reaches into the state of Node's streams. They take their settings only
// when they are made, but the peer may open a substream before the application says how it wants it.

interface State {
  objectMode: boolean
  highWaterMark: number
  length: number
}

type Internals = Duplex & {
  _readableState: State
  _writableState: State
  _events: Record<string | symbol, unknown>
}

const OBJECT_HIGH_WATER_MARK = 16
const BYTE_HIGH_WATER_MARK = 64 * 1024

export function setObjectMode(
  stream: Duplex,
  objectMode: boolean,
  bothSides: boolean,
  highWaterMark?: number,
): void {
  const { _readableState: readable, _writableState: writable } = stream as Internals
  for (const state of bothSides ? [readable, writable] : [readable]) {
    state.objectMode = objectMode
    state.highWaterMark =
      highWaterMark ?? (objectMode ? OBJECT_HIGH_WATER_MARK : BYTE_HIGH_WATER_MARK)
  }
}

/** `setEncoding` joins what is buffered into one chunk, but counts its characters in any mode. */
export function recountJoined(stream: Duplex): void {
  const state = (stream as Internals)._readableState
  if (state.objectMode) state.length = Math.min(state.length, 1)
}

/** Inherits nothing. Unlike `Object.create(null)`, it is as cheap to make as any object. */
class Listeners {
  [event: string | symbol]: unknown

  static {
    Reflect.deleteProperty(this.prototype, 'constructor')
    Object.setPrototypeOf(this.prototype, null)
  }
}

/**
 * Streams keep their listeners in an ordinary object, where `constructor` would seem to be one.
 * Call it before there are any.
 */
export function allowAnyEventName(stream: Duplex): void {
  ;(stream as Internals)._events = new Listeners()
}

/** Much cheaper than `listenerCount`, which every emitter in the process shares. */
export function isHeard(stream: Duplex, event: string | symbol): boolean {
  return (stream as Internals)._events[event] !== undefined
}

/** The same for the one event that is asked about for every message. */
export function hasPacketListener(mux: Duplex): boolean {
  return (mux as Internals)._events.packet !== undefined
}

export function setHighWaterMark(stream: Duplex, highWaterMark: number): void {
  const { _readableState: readable, _writableState: writable } = stream as Internals
  readable.highWaterMark = writable.highWaterMark = highWaterMark
}

/** The event's listener if it has exactly one, without the array that `rawListeners` would make. */
export function soleListener(stream: Duplex, event: string): Listener | undefined {
  const listeners = (stream as Internals)._events[event]
  return typeof listeners === 'function' ? (listeners as Listener) : undefined
}
