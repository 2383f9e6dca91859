import type { EventEmitter } from 'node:events'
import type { Mux } from '../types/mux.js'
import type { ArgsOf, EventsOf, Name, Spec, Untyped } from '../types/spec.js'
import type { UntypedSpec, Validators } from '../types/spec.js'
import type { Substream, SubstreamOptions } from '../types/substream.js'
import type { Backplane } from './backplane.js'

/** A mux with any Schema. */
export type AnyMux = Mux<Untyped>

export type HubAction = 'subscribe' | 'publish' | 'listen' | 'dial'

export interface HubOptions<Context = Untyped> {
  /** Joins this hub to others. Each hub needs its own. Default: in memory, with no others. */
  backplane?: Backplane
  /** Asked for each action of a client, and each event it publishes. Only `true` allows it. */
  authorize?: (action: HubAction, name: string, context: Context) => boolean | PromiseLike<boolean>
  /** Gives the schemas for what clients publish on a topic. */
  validate?: (topic: string) => Pick<Validators, 'events'> | undefined
  /** Tells hubs on one mux, or one backplane, apart. Clients give the same. Default: `'submux'`. */
  prefix?: string
  /** How many subscriptions a client may have. Default: 1,024. */
  maxTopics?: number
  /** How many names a client may listen under. Default: 64. */
  maxNames?: number
  /** How many dialled streams a client may have open. Default: 1,024. */
  maxDials?: number
  /** How many bytes a subscriber may fall behind. An event may take half. Default: 8 MiB. */
  maxBacklog?: number
}

export interface HubEvents {
  'server-created': [name: string]
  'server-destroyed': [name: string]
  /** What went wrong where a client is told no details: in `authorize`, or in the backplane. */
  warning: [error: Error]
  /** A listener of the hub or of a topic has thrown or rejected. Unless this is heard, it is uncaught. */
  listenerError: [error: unknown]
}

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

/** `'gap'` says that events from another hub may be missing. */
type WithGap<S> = S & { incoming: { events: { gap: [] } } }

type Heard<S> = EventsOf<WithGap<S>, 'incoming'>

type Listen<S, This> = <E extends Name<Heard<S>>>(
  event: E,
  listener: (...args: ArgsOf<Heard<S>[E]>) => void,
) => This

export interface Topic<S = UntypedSpec> {
  readonly name: string
  /** Settles once the listeners added so far hear the other hubs too. */
  readonly ready: Promise<void>
  /** Reaches every subscriber, and the listeners of other hubs. */
  send<E extends Name<EventsOf<S, 'outgoing'>>>(
    event: E,
    ...args: ArgsOf<EventsOf<S, 'outgoing'>[E]>
  ): void
  on: Listen<S, this>
  once: Listen<S, this>
  off: Listen<S, this>
  onAny(listener: (event: Name<Heard<S>>, ...args: Untyped[]) => void): this
  offAny(listener: (event: Name<Heard<S>>, ...args: Untyped[]) => void): this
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
