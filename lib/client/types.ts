import type {
  End,
  EventsOn,
  HeardOn,
  Listening,
  NameIn,
  OneOf,
  Schemas,
  Sent,
  StatusDetail,
  TopicEventName,
  TopicsOf,
  Transport,
  UntypedApp,
} from '../app/types.js'
import type { Untyped } from '../types/spec.js'

export type ClientStatus = 'connecting' | 'online' | 'offline' | 'closed'

/** An `http(s)` or `ws(s)` URL, or a function that dials. `signal` aborts if that attempt is given up. */
export type Target =
  | string
  | { readonly href: string }
  | ((attempt: { signal: AbortSignal }) => Transport | PromiseLike<Transport>)

/** Times are in milliseconds. */
export interface ClientOptions<App = UntypedApp> {
  /** What the server's `authenticate` gets. A function, which may be async, is called for each login. */
  auth?: unknown
  /** Schemas for what the server sends. What fails them is refused, and goes to `onError`. */
  validate?: Schemas<App, 'toClient'>
  /** Hears what listeners throw or reject with, and what has been refused. By default it logs. */
  onError?: (error: Error) => unknown
  /** The largest message to take until a login has told the server's own limit. Default: 4 MiB. */
  maxMessageSize?: number
  /** How many bytes may wait to be sent. Past that, sending throws `MUX_LIMIT`. Default: 32 MiB. */
  maxBuffered?: number
  /** How long it tries to resume, before it logs in afresh. Default: 120,000. */
  grace?: number
  /** The silence after which a connection counts as dropped. 0 is never. Default: 20,000. */
  timeout?: number
  /** The wait before dialling again. It doubles with each failure, less jitter. Default: 100. */
  minDelay?: number
  /** The longest such wait. Default: 5,000. */
  maxDelay?: number
}

export interface Client<App = UntypedApp> extends End<App, 'toClient', 'toServer', ClientStatus> {
  /** Hears each change of `status`. Returns a function that stops it. It works unbound. */
  onStatus(
    this: void,
    listener: (status: ClientStatus, detail: StatusDetail) => unknown,
  ): () => void
  /** Resolves when it is first online, and rejects if it closes first. Nobody has to await it. */
  readonly ready: Promise<void>
  /** Subscribes, now and after each login. Each call gives a handle of its own. */
  topic<Name extends NameIn<TopicsOf<App>, 'topics'>>(
    name: Name,
  ): ClientTopic<TopicsOf<App>[Name & keyof TopicsOf<App>]>
  /** Delivers what it can within `timeout` (10,000), and never dials again. It never rejects. */
  close(options?: { timeout?: number }): Promise<void>
}

export interface ClientTopic<Topic = UntypedApp['topics'][string]> extends Listening<
  HeardOn<Topic>,
  keyof HeardOn<Topic> & string
> {
  /** Without a listener, it removes all that `onAny` has added. */
  offAny(listener?: (event: keyof HeardOn<Topic> & string, ...args: Untyped[]) => unknown): this
  readonly name: string
  /** Resolves when it is first subscribed, and rejects if it is over first. Nobody has to await it. */
  readonly ready: Promise<void>
  /** Aborts when it is over, with the reason. */
  readonly signal: AbortSignal
  /** Reaches the server and the other subscribers. `false` asks the sender to wait for `drained()`. */
  send<E extends string>(
    event: OneOf<TopicEventName<Topic>, E>,
    ...args: Sent<EventsOn<Topic>, E>
  ): boolean
  drained(): Promise<void>
  /** Ends this handle. The subscription ends with its last handle, after what was sent on it. */
  leave(this: void): void
}
