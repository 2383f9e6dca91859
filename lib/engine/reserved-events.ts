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

/** Listening for these shows no wish to use a stream. */
export const IDLE_EVENTS: ReadonlySet<unknown> = new Set(['error', 'close', 'end'])

/** Events come in runs of one name, and comparing is cheaper than a lookup. */
let lastOrdinary = ''

export function isStreamEvent(name: string): boolean {
  if (name === lastOrdinary) return false
  if (STREAM_EVENTS.has(name)) return true
  lastOrdinary = name
  return false
}
