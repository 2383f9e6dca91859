// What a client says to a server, spelt by hand, so that any step can be wrong or missing.
import { encodeFrames, LONGEST_PAYLOAD, PREAMBLE } from '../../dist/resume/frames.js'
import { TOKEN_LENGTH } from '../../dist/resume/token.js'
import { join, pack } from './spell.js'

export { TOKEN_LENGTH }

export const resumeFrames = (...frames) => Buffer.concat(encodeFrames(frames))

/** The first bytes of a connection. A later `attempt` than the first resumes. */
export function handshake(token, attempt = 1) {
  const hello = { received: 0, limit: 2 ** 40, attempt, resuming: attempt > 1, token }
  return Buffer.concat([PREAMBLE, resumeFrames({ type: 'hello', ...hello })])
}

/** Bytes of the session: a login's steps, and then the mux's envelopes. */
export function data(bytes) {
  const frames = []
  for (let at = 0; at < bytes.length; at += LONGEST_PAYLOAD) {
    frames.push({ type: 'data', bytes: bytes.subarray(at, at + LONGEST_PAYLOAD) })
  }
  return resumeFrames(...frames)
}

/** `message` is `[version, step, value]`, with the value as a tree. */
export function step(message) {
  const bytes = pack(message)
  return join([bytes.length, bytes])
}

export const login = (auth) => data(step([1, 'login', auth]))
