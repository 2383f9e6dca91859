import { createMuxDemux } from './factory.js'
import { jsonbCodec } from './lines.js'
import type { MuxDemuxFactory, Wrapper } from './types.js'
import { wrapperOf } from './wrap.js'

/** This entry's format, for the `wrapper` option. */
export const wrap: Wrapper = wrapperOf(jsonbCodec)

/** A drop-in for mux-demux/jsonb. docs/migration.md lists the differences. */
const factory: MuxDemuxFactory & { wrap: Wrapper } = Object.assign(
  createMuxDemux(() => jsonbCodec),
  { wrap },
)

export { factory as default, factory as 'module.exports' }
