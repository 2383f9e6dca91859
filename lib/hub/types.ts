import type { ArgsOf, EventsOf, Name, Untyped } from '../types/spec.js'
import type { UntypedSpec, Validators } from '../types/spec.js'
import type { Backplane } from './backplane.js'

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

/** `'gap'` says that events from another hub may be missing. */
export type WithGap<S> = S & { incoming: { events: { gap: [] } } }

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
