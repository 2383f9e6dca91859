import { Head, type Key, type Message, type Packet } from './packet.js'

/** One message or control packet, for logs and tools. */
export interface PacketDescription {
  type:
    | 'open'
    | 'data'
    | 'event'
    | 'request'
    | 'resolve'
    | 'reject'
    | 'cancel'
    | 'callback'
    | 'end'
    | 'error'
    | 'abort'
    | 'credit'
    | 'ping'
    | 'pong'
    | 'closing'
    | 'unknown'
  /** Its name, or a number if it has none. */
  substream?: string | number
  event?: string
  args?: unknown[]
  /** In bytes: about what a message takes, or the credit given. */
  size?: number
}

/** A substream, by its name or else by its sender's number for it. */
export interface Subject {
  readonly id: Key
  readonly name: string | undefined
}

const HEADS = new Map<unknown, PacketDescription['type']>(
  (Object.keys(Head) as (keyof typeof Head)[]).map((type) => [Head[type], type]),
)

export function describeMessage(
  subject: Subject,
  message: Message,
  size: number,
): PacketDescription {
  const [head, ...args] = message
  const substream = subject.name ?? subject.id
  if (head === 'error') return { type: 'error', substream, size, args }
  if (typeof head === 'string') return { type: 'event', substream, size, event: head, args }
  return { type: HEADS.get(head) ?? 'unknown', substream, size, args }
}

/** For the packets that carry no message. */
export function describePacket(subject: Subject, packet: Packet): PacketDescription {
  const substream = subject.name ?? subject.id
  switch (packet.type) {
    case 'ping':
    case 'pong':
    case 'closing':
      return { type: packet.type }
    case 'credit':
      return { type: 'credit', substream, size: packet.amount }
    case 'open':
    case 'end':
    case 'abort':
      return { type: packet.type, substream }
    default:
      return { type: 'unknown', substream }
  }
}
