// Frames of `varint length | varint id | data`. A channel's first frame opens it, one with no data
// closes it, and a frame of length 0 keeps the connection alive. Nothing else can be said.

import type { Wire } from '../../wire/wire.js'
import { ChannelsDecoder, type Limits } from './decoder.js'
import { ChannelsEncoder } from './encoder.js'

export function channelsWire(limits: Limits): Wire {
  return {
    objects: false,
    links: false,
    // A write is one frame however large, and arrives as one chunk.
    fragments: false,
    longestText: -1,
    start: (_settings, sink) => ({
      encoder: new ChannelsEncoder(),
      decoder: new ChannelsDecoder(limits, sink),
    }),
  }
}
