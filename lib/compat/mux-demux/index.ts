import { rawCodec } from './codec.js'
import { createMuxDemux } from './factory.js'
import { jsonCodec } from './lines.js'
import type { MuxDemuxFactory } from './types.js'

/** A drop-in for the mux-demux package. docs/migration.md lists the differences. */
const factory: MuxDemuxFactory = createMuxDemux((wrapper) => {
  if (typeof wrapper === 'function') return wrapper
  return wrapper === 'raw' ? rawCodec : jsonCodec
})

export { factory as default, factory as 'module.exports' }
export type { MuxDemux, MuxDemuxOptions, MuxDemuxStream } from './types.js'
