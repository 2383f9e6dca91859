// The binary wire, written from docs/protocol.md. It spells what no encoder of ours would.
import { Packr } from 'msgpackr'

const packr = new Packr({ useRecords: false })

export const pack = (value) => packr.pack(value)

export const FRAME = Object.fromEntries(
  'open messages answers bytes buffer fragment end abort credit ping pong shapes unknown'
    .split(' ')
    .map((name, type) => [name, type]),
)

function varint(value) {
  const bytes = []
  let rest = Number.isFinite(value) ? Math.abs(value) : 0
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push((rest % 128) | 128)
  bytes.push(rest)
  return bytes
}

/** Bytes stand for themselves, and anything else for a varint. */
export function join(parts) {
  const lists = parts.map((part) => (part instanceof Uint8Array ? part : varint(part)))
  const bytes = Buffer.allocUnsafe(lists.reduce((sum, list) => sum + list.length, 0))
  let offset = 0
  for (const list of lists) {
    bytes.set(list, offset)
    offset += list.length
  }
  return bytes
}

export function frame(header, ...payload) {
  const body = join([header, ...payload])
  return join([body.length, body])
}

export function channelFrame(channel, type, ...payload) {
  return frame(channel * 16 + FRAME[type], ...payload)
}

export const ENVELOPE_START = Buffer.from('\xf8mux\x01\x04peer', 'latin1')

export function envelope(...frames) {
  const body = frames.length === 1 ? frames[0] : Buffer.concat(frames)
  return join([ENVELOPE_START, body.length, body])
}
