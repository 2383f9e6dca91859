export { broadcast } from './streams/broadcast.js'
export { mirror } from './streams/mirror.js'
export { MuxError, type MuxErrorCode } from './errors.js'
export { connect, muxdemux, muxdemux as default, pair } from './factory.js'
export { inspect, type InspectedPacket } from './inspect/index.js'
export type {
  Mux,
  MuxFactory,
  MuxOptions,
  MuxStats,
  OnSubstream,
  PacketDescription,
  Transport,
} from './types/mux.js'
export type { PeerSchema, PeerSpec, Schema, Spec, Validators } from './types/spec.js'
export type { RequestContext, RequestOptions } from './types/request.js'
export type { Substream, SubstreamOptions } from './types/substream.js'
export { registerError } from './values/error-classes.js'
export { registerType } from './values/registered-types.js'
