import { protocolError } from '../../errors.js'
import { pooledCopyOf } from '../../values/own-bytes.js'
import { checkedOpen } from '../check-open.js'
import type { Packet, Sealed } from '../packet.js'
import { readVarint } from '../varint.js'
import { FRAGMENT_CONTENTS, FrameType, KINDS } from './format.js'
import { Unpacker } from './unpack.js'

/** Seals the messages in `bytes`. With `alone` there has to be exactly one. */
type Seal = (bytes: Uint8Array, alone: boolean) => Sealed

/** Shorter bytes are copied, so that they do not pin the much larger chunk that they came in. */
const SHORTEST_VIEW = 4096

/** The packet in a frame, or undefined for a type that a later version has added. */
export function parseFrame(
  type: number,
  payload: Uint8Array,
  continued: boolean,
  seal: Seal,
): Packet | undefined {
  switch (type) {
    case FrameType.messages:
      return { type: 'messages', messages: payload.length ? [seal(payload, false)] : [] }
    case FrameType.answers:
      return { type: 'answers', messages: payload.length ? [seal(payload, false)] : [] }
    case FrameType.open:
      return parseOpen(payload, seal)
    case FrameType.bytes:
    case FrameType.buffer: {
      const bytes = payload.length < SHORTEST_VIEW ? pooledCopyOf(payload) : payload
      return { type: 'bytes', bytes, continued }
    }
    case FrameType.fragment:
      return parseFragment(payload)
    case FrameType.end:
      return { type: 'end' }
    case FrameType.abort:
      return { type: 'abort', reason: payload.length ? seal(payload, true) : undefined }
    case FrameType.credit:
      return { type: 'credit', amount: requireVarint(payload)[0] }
    case FrameType.ping:
      return { type: 'ping', nonce: requireVarint(payload)[0] }
    case FrameType.pong:
      return { type: 'pong', nonce: requireVarint(payload)[0] }
    case FrameType.closing:
      return { type: 'closing' }
    default:
      return undefined
  }
}

export function requireVarint(payload: Uint8Array, offset = 0): [value: number, end: number] {
  const varint = readVarint(payload, offset)
  if (!varint) throw protocolError('a frame is too short')
  return varint
}

function parseFragment(payload: Uint8Array): Packet {
  const [total, end] = requireVarint(payload, 1)
  const of = FRAGMENT_CONTENTS.at(payload[0])
  if (!of) throw protocolError('a fragment has unknown contents')
  return { type: 'fragment', of, total, bytes: payload.subarray(end) }
}

function parseOpen(payload: Uint8Array, seal: Seal): Packet {
  const unpacker = new Unpacker(payload)
  const fields = unpacker.plain(1)
  if (!Array.isArray(fields)) throw protocolError('an open has no fields')
  const [name, kind, objectMode, window, reply, to] = fields as unknown[]
  const { offset, end } = unpacker
  return checkedOpen(
    {
      name: typeof name === 'string' ? name.slice(1) : name,
      kind: (typeof kind === 'number' && KINDS[kind]) || kind,
      objectMode,
      window,
      reply,
      to,
    },
    offset < end ? seal(payload.subarray(offset), false) : undefined,
  )
}
