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

export function isStreamEvent(name: string): boolean {
  return STREAM_EVENTS.has(name)
}

/** Raised on a substream when the peer's end has been reached, even behind unread data. */
export const PEER_ENDED: unique symbol = Symbol('peerEnded')
