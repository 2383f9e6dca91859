// The protocol spelt out from docs/protocol.md, for tests that play one end themselves.
import { randomBytes } from 'node:crypto'
import { faultyLink } from 'submux/testing'
import { closed } from '../support/streams.js'

export const PREAMBLE = Buffer.from('f86d75787201', 'hex')
export const [DATA, ACK, PING, END, CLOSE, HELLO, WELCOME, UNKNOWN, DENIED] = Array(9).keys()

export const varint = (n) => (n < 128 ? [n] : [128 + (n % 128), ...varint(Math.floor(n / 128))])

/** A number is a varint. */
export function frame(...parts) {
  const body = parts.flatMap((part) => (typeof part === 'number' ? varint(part) : [...part]))
  return Buffer.from([...varint(body.length), ...body])
}

export function hello({ token = randomBytes(32), attempt = 1, resuming = 0, received = 0 } = {}) {
  return Buffer.concat([PREAMBLE, frame(HELLO, received, 1000, attempt, resuming, token)])
}

/** Connects to a rig's server and writes `chunks`. `answer` is all that came before it closed. */
export function call(rig, ...chunks) {
  const link = faultyLink()
  const heard = []
  rig.links.push(link)
  rig.accept(link.b, rig.context)
  link.a.on('data', (chunk) => heard.push(chunk)).on('error', () => {})
  for (const chunk of chunks) link.a.write(chunk)
  return { socket: link.a, answer: closed(link.a).then(() => Buffer.concat(heard)) }
}
