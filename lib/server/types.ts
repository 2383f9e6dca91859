import type { IncomingMessage, Server as HttpServer } from 'node:http'
import type { Server as HttpsServer } from 'node:https'
import type {
  End,
  EventName,
  EventsOn,
  EventsTo,
  Heard,
  HeardOn,
  Listening,
  NameIn,
  OneOf,
  PayloadOf,
  RequestsTo,
  Schemas,
  Sent,
  TopicEventName,
  TopicsOf,
  Transport,
  UntypedApp,
} from '../app/types.js'
import type { Backplane } from '../hub/backplane.js'
import type { Untyped } from '../types/spec.js'

type Nobody = undefined | null | false | '' | 0 | void

/** Where a login has come from. */
export interface Source {
  /** The request for the WebSocket. Undefined for a connection given to `accept`. */
  readonly request: IncomingMessage | undefined
  /** What `accept` was given with it. */
  readonly context: Untyped
}

/** Times are in milliseconds, and sizes in bytes. Each limit may be `Infinity`. */
export interface ServerOptions<App = UntypedApp, User = Untyped> {
  /**
   * Gives the user for a client's `auth`. A falsy result, or a thrown `MUX_REFUSED`, refuses for good.
   * After any other throw the client tries again. Without it, all are let in.
   */
  authenticate?: (auth: Untyped, source: Source) => User | Nobody | PromiseLike<User | Nobody>
  /** Asked for each subscription, and each event on a topic. Only `true` allows it. Default: none is. */
  authorize?: (
    action: 'subscribe' | 'publish',
    name: string,
    user: User,
  ) => boolean | PromiseLike<boolean>
  /** Joins this server to others, for groups and topics. Each server needs its own. */
  backplane?: Backplane
  /** Schemas for what clients send. What fails them is refused, and goes to `onError`. */
  validate?: Schemas<App, 'toServer'>
  /** The pages that may connect, such as `https://example.com`. Default: those of the same host. */
  origins?: '*' | readonly string[] | ((origin: string) => boolean)
  /** Hears what listeners throw or reject with, and bad input. By default it logs. */
  onError?: (error: Error, peer?: Peer<App, User>) => unknown
  /** How long a connection may take to log in, `authenticate` included. Default: 10,000. */
  loginTimeout?: number
  /** How much it may send until then. Default: 16 KiB. */
  maxLoginSize?: number
  /** How many connections may be logging in. One more closes the oldest. Default: 4,096. */
  maxLogins?: number
  /** The size of a message, either way. Default: 4 MiB. */
  maxMessageSize?: number
  /** What decoding a message may cost, in memory and in time. Default: 16 MiB, or 4 times `maxMessageSize`. */
  maxDecodedSize?: number
  /** What is held for one client, each way. Default: 32 MiB, or 8 times `maxMessageSize`. */
  maxBuffered?: number
  /** A client's events and requests a second, past which it is slowed. Default: 10,000. */
  maxRate?: number
  /** A client's handlers that may run at once, and its async listeners too. Default: 1,024. */
  maxRequests?: number
  /** A client's open streams and subscriptions together, with two of our own. Default: 1,024. */
  maxSubstreams?: number
  /** A client's subscriptions. Default: 512. */
  maxTopics?: number
  /** How far a subscriber may fall behind on a topic. Default: a quarter of `maxBuffered`. */
  maxBacklog?: number
  /** How long a peer waits for its client to resume. Default: 120,000. */
  grace?: number
  /** How many peers may wait so. One more closes the oldest. Default: 16,384. */
  maxWaiting?: number
  /** The silence after which a connection counts as dropped. 0 is never. Default: 20,000. */
  timeout?: number
}

/** One login of a client, at the server. */
export interface Peer<App = UntypedApp, User = Untyped> extends End<
  App,
  'toServer',
  'toClient',
  'online' | 'offline' | 'closed'
> {
  /** Tells this login from every other, on any server. */
  readonly id: string
  readonly user: User
  /** Aborts when the peer has gone for good, with the reason. */
  readonly signal: AbortSignal
  /** It hears `server.to(group)` from now on, until it leaves or closes. */
  join(group: string): void
  leave(group: string): void
  /** Asks the client's `auth` and `authenticate` again. Gives `false` if the peer has closed. */
  reauthenticate(): Promise<boolean>
  /** Closes the client for good, after what has been sent to it. It gets `reason` as its `error`. */
  close(reason?: string | Error): void
}

type Call<App, User> = { readonly peer: Peer<App, User> } & (
  | {
      [E in keyof EventsTo<App, 'toServer'> & string]: {
        readonly kind: 'event'
        readonly name: E
        readonly args: Readonly<Heard<EventsTo<App, 'toServer'>, E>>
      }
    }[keyof EventsTo<App, 'toServer'> & string]
  | {
      [R in keyof RequestsTo<App, 'toServer'> & string]: {
        readonly kind: 'request'
        readonly name: R
        readonly args: readonly [payload: PayloadOf<RequestsTo<App, 'toServer'>, R>]
      }
    }[keyof RequestsTo<App, 'toServer'> & string]
)

/** `next()` runs the rest, and settles with the handler or the listeners. Without it, they do not run. */
export type Middleware<App = UntypedApp, User = Untyped> = (
  call: Call<App, User>,
  next: () => Promise<unknown>,
) => unknown

/** Sends to many clients, on every server that shares the backplane. It takes no streams. */
interface Group<App> {
  send<E extends string>(
    event: OneOf<EventName<App, 'toClient'>, E>,
    ...args: Sent<EventsTo<App, 'toClient'>, E>
  ): void
}

export interface ServerTopic<Topic = UntypedApp['topics'][string]> extends Listening<
  HeardOn<Topic>,
  keyof HeardOn<Topic> & string
> {
  readonly name: string
  /** Settles once the listeners added so far hear the other servers too. */
  readonly ready: Promise<void>
  /** Reaches every subscriber, and the listeners of other servers. */
  send<E extends string>(
    event: OneOf<TopicEventName<Topic>, E>,
    ...args: Sent<EventsOn<Topic>, E>
  ): void
}

export interface ServerStats {
  readonly peers: number
  /** The peers that wait for their client to resume. */
  readonly offline: number
  /** The connections that have yet to log in. */
  readonly logins: number
  readonly groups: number
  readonly topics: number
  /** Those that have no answer yet, either way. */
  readonly requests: number
  /** The bytes that wait for the application, and those that wait for clients. */
  readonly bufferedIn: number
  readonly bufferedOut: number
}

export interface Server<App = UntypedApp, User = Untyped> extends Group<App> {
  /** Serves a path, by default `/submux`, of an HTTP server. All else is left to that server. */
  attach(httpServer: HttpServer | HttpsServer, options?: { path?: string }): this
  /** Serves `/submux` on an HTTP server of its own. */
  listen(port: number, host?: string): Promise<{ port: number }>
  /** Takes a connection of any other kind. `authenticate` gets `context`. */
  accept(transport: Transport, context?: unknown): void
  /** Hears each login, but no resume. The client's messages wait until the listener has settled. */
  on(event: 'connection', listener: (peer: Peer<App, User>) => unknown): this
  off(event: 'connection', listener: (peer: Peer<App, User>) => unknown): this
  /** Adds a function that runs around each event and request from a client. */
  use(middleware: Middleware<App, User>): this
  to(group: string): Group<App>
  topic<Name extends NameIn<TopicsOf<App>, 'topics'>>(
    name: Name,
  ): ServerTopic<TopicsOf<App>[Name & keyof TopicsOf<App>]>
  /** This server's, online or offline. */
  readonly peers: ReadonlySet<Peer<App, User>>
  stats(): ServerStats
  /** Finishes what is under way, and sends the clients on. It resolves within `timeout` (10,000). */
  close(options?: { timeout?: number }): Promise<void>
}
