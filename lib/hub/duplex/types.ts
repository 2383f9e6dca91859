import type { EventEmitter } from 'node:events'
import type { Mux } from '../../types/mux.js'
import type { Spec, Untyped, UntypedSpec } from '../../types/spec.js'
import type { Substream, SubstreamOptions } from '../../types/substream.js'
import type { HubEvents, Topic, WithGap } from '../types.js'

/** A mux with any Schema. */
export type AnyMux = Mux<Untyped>

export interface Hub<Context = Untyped> extends EventEmitter<HubEvents> {
  /** Serves the client at the other end of `mux`. `context` is for `authorize`. */
  attach(mux: AnyMux, ...context: undefined extends Context ? [Context?] : [Context]): void
  /** The server's side of a topic. It holds nothing unless it has a listener. */
  topic<S extends Spec = UntypedSpec>(name: string): Topic<S>
  /** A stream to whoever listens under `name`. */
  dial<S extends Spec = UntypedSpec>(name: string, options?: SubstreamOptions): Substream<S>
  /** Fails the hub's streams, frees its names and leaves the backplane. The muxes stay open. */
  close(): Promise<void>
}

export interface ClientOptions extends SubstreamOptions {
  /** That of the hub. Default: `'submux'`. */
  prefix?: string
}

export interface Subscription<S = UntypedSpec> extends Substream<WithGap<S>> {
  /** Settles once it hears all that is published, or rejects with what the substream fails with. */
  readonly ready: Promise<void>
}

/** `end()` frees the name, and `'close'` follows when it is free. */
export interface NamedServer extends Substream<Spec> {
  /** Settles once the name can be dialled, or rejects with what the substream fails with. */
  readonly ready: Promise<void>
}
