import { createMuxDemux } from './factory.js'
import { msgpackCodec } from './frames.js'
import type { MuxDemuxFactory, Wrapper } from './types.js'
import { wrapperOf } from './wrap.js'

/** This entry's format, for the `wrapper` option. */
export const wrap: Wrapper = wrapperOf(msgpackCodec)

/** A drop-in for mux-demux/msgpack. docs/migration.md lists the differences. */
const factory: MuxDemuxFactory & { wrap: Wrapper } = Object.assign(
  createMuxDemux(() => msgpackCodec),
  { wrap },
)

export { factory as default, factory as 'module.exports' }
