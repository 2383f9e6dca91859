import type { OpenPacket, Route } from '../../wire/packet.js'
import type { Channel } from '../channel.js'

/** Where a link and a chain differ over opening a substream. */
export interface OpeningRules {
  /** What our opens say. Without one, the peer is not held to credit. */
  readonly window: number | undefined
  /** Whether the peer, by ending a writable stream that it has sent, confirms our writes. */
  readonly confirmsWrites: boolean
  /** Whether the sender of this open keeps to our window. */
  isCredited(open: Pick<OpenPacket, 'window'>): boolean
  /** Whether this open answers one of ours. */
  isReply(open: OpenPacket): boolean
  /** Whether its sender waits for an open of ours that answers it. */
  wantsReply(open: OpenPacket): boolean
  /** We have opened a name. `older` is the last substream to have had it. */
  named(channel: Channel, older: Channel | undefined): void
  paired(channel: Channel, open: OpenPacket): void
}

type Extras = Pick<OpenPacket, 'kind' | 'meta' | 'reply' | 'to'>

export function openPacket(
  { window }: Pick<OpeningRules, 'window'>,
  { name, objectMode }: Route,
  { kind, meta, reply, to }: Extras = {},
): OpenPacket {
  return { type: 'open', name, kind, objectMode, meta, window, reply, to }
}
