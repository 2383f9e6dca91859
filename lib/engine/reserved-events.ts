// The events that streams and emitters raise about themselves. They never cross.
const STREAM_EVENTS = new Set([
  'close',
  'data',
  'drain',
  'end',
  'error',
  'finish',
  'newListener',
  'pause',
  'pipe',
  'prefinish',
  'readable',
  'removeListener',
  'resume',
  'unpipe',
])

/** Events come in runs of one name, and comparing is cheaper than a lookup. */
let lastOrdinary = ''

export function isStreamEvent(name: string): boolean {
  if (name === lastOrdinary) return false
  if (STREAM_EVENTS.has(name)) return true
  lastOrdinary = name
  return false
}

/** Raised on a substream when the peer's end has been reached, even behind unread data. */
export const PEER_ENDED: unique symbol = Symbol('peerEnded')
