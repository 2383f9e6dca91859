// The types that submux/client and submux/server share. They need none of Node's.
import type { RequestContext, RequestOptions } from '../types/request.js'
import type { ArgsOf, ResultOf, StandardSchema, Untyped } from '../types/spec.js'

/**
 * One type for both ends. An interface that extends `AppSpec` has its mistakes shown where they are
 * made. `AppSpec<App>` does so too if its parts are interfaces, and is the bound for a generic App.
 */
export interface AppSpec<App = AnyApp> {
  toServer?: TrafficSpec<App, 'toServer'>
  toClient?: TrafficSpec<App, 'toClient'>
  /** By name, or by a pattern such as `` [name: `room:${string}`] ``. Their events go both ways. */
  topics?: { [Name in keyof TopicsOf<App>]: TopicSpec<TopicsOf<App>[Name]> }
}

/** What travels one way. */
interface TrafficSpec<App, W extends Way> {
  /** Each event's arguments, as in `{ move: [x: number, y: number] }`. */
  events?: { [Name in keyof EventsTo<App, W>]: EventSpec<EventsTo<App, W>[Name]> }
  /** Each request's signature, as in `{ add: (terms: number[]) => number }`. It has one parameter. */
  requests?: { [Name in keyof RequestsTo<App, W>]: RequestSpec<RequestsTo<App, W>[Name]> }
}

type TopicSpec<Topic> = {
  [Key in keyof Topic]: Key extends 'events'
    ? { [Name in keyof Topic[Key]]: EventSpec<Topic[Key][Name]> }
    : unknown
}

// A mistake is held against a sentence, which the compiler's error then quotes.

type EventSpec<T> = T extends ArgumentList
  ? T
  : 'an event is declared as its arguments, such as [text: string]'

type RequestSpec<T> = T extends (...args: infer Args) => unknown
  ? Args extends [unknown?]
    ? T
    : 'a request has one parameter: put several in an object'
  : 'a request is declared as a function'

type ArgumentList = unknown[] | ((...args: never[]) => unknown)
type FunctionWithOneParameter = (payload: Untyped) => unknown

type AnyApp = Record<
  Way,
  { events: Record<string, ArgumentList>; requests: Record<string, FunctionWithOneParameter> }
>

interface UntypedTraffic {
  events: Record<string, Untyped[]>
  requests: Record<string, (payload?: Untyped) => Untyped>
}

export interface UntypedApp {
  toServer: UntypedTraffic
  toClient: UntypedTraffic
  topics: Record<string, Pick<UntypedTraffic, 'events'>>
}

/** The optional parts that an interface inherits from AppSpec do not count. */
export type Part<T, Key extends string> = T extends Record<Key, infer Value> ? Value : unknown

export type Way = 'toServer' | 'toClient'
export type EventsTo<App, W extends Way> = Part<Part<App, W>, 'events'>
export type RequestsTo<App, W extends Way> = Part<Part<App, W>, 'requests'>
export type TopicsOf<App> = Part<App, 'topics'>
export type EventsOn<Topic> = Part<Topic, 'events'>

/** `'gap'` says that events may have been missed, as between two logins, or from another server. */
export type HeardOn<Topic> = EventsOn<Topic> & { gap: [] }

/** With no names, a sentence stands in for `never`, so that the compiler's error says what is wrong. */
export type NameIn<T, Where extends string> = [keyof T & string] extends [never]
  ? `nothing is declared in ${Where}`
  : keyof T & string

export type EventName<App, W extends Way> = NameIn<EventsTo<App, W>, `${W}.events`>
export type RequestName<App, W extends Way> = NameIn<RequestsTo<App, W>, `${W}.requests`>
export type TopicEventName<Topic> = NameIn<EventsOn<Topic>, "the topic's events">

/**
 * `Name`, if it is one of `Names`. With `Name extends Names` instead, the error for a wrong name
 * could be about the number of arguments.
 */
export type OneOf<Names, Name> = (Name & Names) | (Name extends Names ? Name : Names)

/** A Uint8Array over an ArrayBuffer, spelt so that TypeScript before 5.7 can read it. */
type Bytes = ReturnType<Uint8Array['slice']>

/** A Web stream. `for await` works on it, whatever the browser and the compiler's libraries. */
export type Incoming<Chunk> = ReadableStream<Chunk> & AsyncIterable<Chunk> & FitsNode

/** Overloads that nobody can call. Without them `Readable.fromWeb` refuses the DOM's declaration. */
interface FitsNode {
  getReader(options: never): never
  pipeThrough(transform: never): never
  tee(this: never): never
}

/** What a value is once it has crossed: a Buffer is a Uint8Array, and any stream is a Web stream. */
export type Arrived<T> = 0 extends 1 & T
  ? T
  : T extends Plain
    ? T
    : T extends Uint8Array
      ? Bytes
      : T extends ReadableStream<infer Chunk>
        ? Incoming<Arrived<Chunk>>
        : T extends AsyncIterable<infer Chunk>
          ? Incoming<Arrived<Chunk>>
          : ArrivedContainer<T>

/** It needs no closer look, which would never end for a tuple that holds itself. */
type Plain =
  string | number | boolean | null | undefined | readonly Plain[] | { [key: string]: Plain }

type ArrivedContainer<T> = T extends readonly (infer Item)[]
  ? Item[] extends T
    ? Arrived<Item>[]
    : { [Index in keyof T]: Arrived<T[Index]> }
  : T extends ReadonlyMap<infer Key, infer Value>
    ? Map<Arrived<Key>, Arrived<Value>>
    : T extends ReadonlySet<infer Item>
      ? Set<Arrived<Item>>
      : T extends { readable: infer R extends ReadableStream; writable: infer W }
        ? keyof T extends 'readable' | 'writable'
          ? { readable: Arrived<R>; writable: W }
          : ArrivedObject<T>
        : ArrivedObject<T>

/** A class with methods is a built-in one or a registered one, and arrives as itself. */
type ArrivedObject<T> = T extends object
  ? [MethodsOf<T>] extends [never]
    ? T extends Error
      ? T
      : { [Key in keyof T]: Arrived<T[Key]> }
    : T
  : T

type MethodsOf<T> = {
  [Key in keyof T]-?: 0 extends 1 & T[Key]
    ? never
    : T[Key] extends (...args: never[]) => unknown
      ? Key
      : never
}[keyof T]

type At<T, Name> = T[Name & keyof T]

// An event's arguments, to its sender and to its listener. Each is looked up in a whole table, which
// the compiler can compare with the App's own while the name is still generic, as in a React hook.

export type Sent<Events, Name> =
  | { [E in keyof Events]: ArgsOf<Events[E]> }[Name & keyof Events]
  | (Name extends keyof Events ? never : unknown[])

export type Heard<Events, Name> = {
  [E in keyof Events]: ArrivedArgs<ArgsOf<Events[E]>>
}[Name & keyof Events]

type ArrivedArgs<Args extends unknown[]> = { [Index in keyof Args]: Arrived<Args[Index]> }

type ParametersOf<T> = T extends (...args: infer Args) => unknown ? Args : never

export type PayloadOf<Requests, Name> = Arrived<ParametersOf<At<Requests, Name>>[0]>

/** The payload may be left out if its parameter may, or if the name is wrong, which is the error. */
type RequestArgs<T> = true extends (T extends () => unknown ? false : true)
  ? [payload: ParametersOf<T>[0], options?: RequestOptions]
  : [payload?: ParametersOf<T>[0], options?: RequestOptions]

/** The ways to listen. `Name` is the names of `Events`. */
export interface Listening<Events, Name extends string> {
  on<E extends Name>(event: E, listener: (...args: Heard<Events, E>) => unknown): this
  once<E extends Name>(event: E, listener: (...args: Heard<Events, E>) => unknown): this
  off<E extends Name>(event: E, listener: (...args: Heard<Events, E>) => unknown): this
  onAny(listener: (event: Name, ...args: Untyped[]) => unknown): this
  offAny(listener: (event: Name, ...args: Untyped[]) => unknown): this
}

export interface StatusDetail {
  /** With `'online'`: the login is the same as before, and nothing has been lost. */
  readonly resumed: boolean
  /** With `'offline'` and `'closed'`: why, unless this end has closed. */
  readonly error: Error | undefined
}

/** What a client and a peer have in common. It hears what goes `In`, and sends what goes `Out`. */
export interface End<App, In extends Way, Out extends Way, Status> extends Listening<
  EventsTo<App, In>,
  EventName<App, In>
> {
  /** Without a listener, it removes all that `onAny` has added. */
  offAny(listener?: (event: EventName<App, In>, ...args: Untyped[]) => unknown): this
  readonly status: Status
  /** Hears each change of `status`. Returns a function that stops it. */
  onStatus(listener: (status: Status, detail: StatusDetail) => unknown): () => void
  /** Gives each event's arguments to `for await`, until the close. A slow loop slows the sender. */
  events<E extends EventName<App, In>>(
    event: E,
    options?: { signal?: AbortSignal },
  ): AsyncIterableIterator<Heard<EventsTo<App, In>, E>>
  /** Returns `false` if the sender should wait for `drained()`. Once closed, it drops the event. */
  send<E extends string>(
    event: OneOf<EventName<App, Out>, E>,
    ...args: Sent<EventsTo<App, Out>, E>
  ): boolean
  /** Resolves once there is room to send more. Rejects if it has closed, or does so first. */
  drained(): Promise<void>
  request<R extends string>(
    name: OneOf<RequestName<App, Out>, R>,
    ...args: RequestArgs<At<RequestsTo<App, Out>, R>>
  ): Promise<Arrived<ResultOf<At<RequestsTo<App, Out>, R>>>>
  /** Answers the requests of this name. Returns a function that takes the handler away. */
  handle<R extends RequestName<App, In>>(
    name: R,
    handler: (
      payload: PayloadOf<RequestsTo<App, In>, R>,
      context: RequestContext,
    ) => ResultOf<At<RequestsTo<App, In>, R>> | PromiseLike<ResultOf<At<RequestsTo<App, In>, R>>>,
  ): () => void
}

/** Standard Schemas for what arrives. An event has one for its first argument, or a list for all. */
export interface Schemas<App = UntypedApp, In extends Way = Way> {
  events?: { [E in EventName<App, In>]?: StandardSchema | readonly StandardSchema[] }
  requests?: { [R in RequestName<App, In>]?: StandardSchema }
}

/** A WebSocket, a MessagePort or a Worker, a Node Duplex, or a pair of Node or Web streams. */
export type Transport =
  | { readonly readyState: number; send(data: never): unknown }
  | { postMessage(message: never): unknown }
  | { pipe(destination: never): unknown; write(chunk: never): unknown }
  | { readonly readable: object; readonly writable: object }
