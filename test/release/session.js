// What each end of a recorded resume session does, both when it is recorded and in a replay.
import { finished } from 'node:stream/promises'
import { splitFrames } from './spelling.js'

const PREAMBLE_LENGTH = 6

/** Writes before and after a drop. Gives all that the peer wrote, once the session has ended. */
export async function converse(transport, end) {
  let heard = ''
  transport.on('data', (chunk) => (heard += chunk))
  transport.write(`${end} before the drop, `)
  transport.once('disconnect', () => transport.end(`${end} after it`))
  await finished(transport)
  return heard
}

/** One connection's bytes: the preamble, then each frame. */
export function framesOf(bytes) {
  const frames = splitFrames(bytes.subarray(PREAMBLE_LENGTH)).map((frame) => frame.bytes)
  return [bytes.subarray(0, PREAMBLE_LENGTH), ...frames]
}
