import type { Duplex } from 'node:stream'

// Streams take these settings only when they are made. But the peer may open a substream before
// the application says how it wants it, so this file, and no other, reaches into their state.

interface State {
  objectMode: boolean
  highWaterMark: number
}

type Internals = Duplex & { _readableState: State; _writableState: State }

const OBJECT_HIGH_WATER_MARK = 16

export function setObjectMode(stream: Duplex, bothSides: boolean, highWaterMark?: number): void {
  const { _readableState: readable, _writableState: writable } = stream as Internals
  for (const state of bothSides ? [readable, writable] : [readable]) {
    state.objectMode = true
    state.highWaterMark = highWaterMark ?? OBJECT_HIGH_WATER_MARK
  }
}

export function setHighWaterMark(stream: Duplex, highWaterMark: number): void {
  const { _readableState: readable, _writableState: writable } = stream as Internals
  readable.highWaterMark = writable.highWaterMark = highWaterMark
}
