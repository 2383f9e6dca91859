// What require('submux') returns: the factory, with the other exports as its properties.
import api = require('./index.js')

const submux = Object.assign(api.muxdemux, api)

declare namespace submux {
  export type InspectedPacket = api.InspectedPacket
  export type Mux<T extends api.Schema<T> = import('./types/spec.js').UntypedSchema> = api.Mux<T>
  export type MuxError = api.MuxError
  export type MuxErrorCode = api.MuxErrorCode
  export type MuxFactory = api.MuxFactory
  export type MuxOptions = api.MuxOptions
  export type MuxStats = api.MuxStats
  export type OnSubstream<T = import('./types/spec.js').UntypedSchema> = api.OnSubstream<T>
  export type PacketDescription = api.PacketDescription
  export type PeerSchema<T> = api.PeerSchema<T>
  export type PeerSpec<S> = api.PeerSpec<S>
  export type RequestContext = api.RequestContext
  export type RequestOptions = api.RequestOptions
  export type Schema<T = import('./types/spec.js').UntypedSchema> = api.Schema<T>
  export type Spec = api.Spec
  export type Substream<S = import('./types/spec.js').UntypedSpec> = api.Substream<S>
  export type SubstreamOptions = api.SubstreamOptions
  export type Transport = api.Transport
  export type Validators = api.Validators
}

export = submux
