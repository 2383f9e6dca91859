/** The one `any`: it lets a program that declares no types use what arrives without casts. */
// oxlint-disable-next-line typescript/no-explicit-any
export type Untyped = any

/** What travels one way. */
export interface Traffic {
  /** The type of a chunk. */
  data?: unknown
  /** Each event's arguments, as in `{ move: [x: number, y: number] }`. */
  events?: object
  /** Each request's signature, as in `{ add: (terms: number[]) => number }`. */
  requests?: object
}

/** Types a substream. What it lists travels both ways, except under `incoming` and `outgoing`. */
export interface Spec extends Traffic {
  incoming?: Traffic
  outgoing?: Traffic
}

export interface UntypedSpec {
  data: Untyped
  events: Record<string, Untyped[]>
  requests: Record<string, (payload?: Untyped) => Untyped>
}

/** Types a mux: a Spec for each substream's name. */
export type Schema<T = UntypedSchema> = { [Name in keyof T]: Spec }

export type UntypedSchema = Record<string, UntypedSpec>

/** A Spec as the other end sees it: `incoming` and `outgoing` change places. */
export type PeerSpec<S> = keyof S & Way extends never
  ? S
  : { [Key in keyof S as Opposite<Key>]: S[Key] }

/** A Schema as the other end sees it. */
export type PeerSchema<T> = { [Name in keyof T]: PeerSpec<T[Name]> }

type Opposite<Key> = Key extends 'incoming' ? 'outgoing' : Key extends 'outgoing' ? 'incoming' : Key

export type Name<T> = keyof T & string

type Way = 'incoming' | 'outgoing'
type Field<T, Key> = Key extends keyof T ? Exclude<T[Key], undefined> : unknown

/** The optional `data` that an interface inherits from Spec does not count. */
export type DataOf<S, W extends Way> =
  S extends Record<W, { data: infer Data }> ? Data : S extends { data: infer Data } ? Data : Untyped

export type EventsOf<S, W extends Way> = Field<S, 'events'> & Field<Field<S, W>, 'events'>

export type RequestsOf<S, W extends Way> = Field<S, 'requests'> & Field<Field<S, W>, 'requests'>

/** An event may be declared as its arguments or as its listener. */
export type ArgsOf<T> = T extends unknown[]
  ? T
  : T extends (...args: infer A) => unknown
    ? A
    : never

export type ResultOf<T> = T extends (...args: never[]) => infer Result ? Awaited<Result> : never

/** The part of the Standard Schema interface (standardschema.dev) that submux uses. */
export interface StandardSchema<Input = unknown, Output = Input> {
  readonly '~standard': {
    readonly validate: (value: unknown) => StandardResult<Output> | Promise<StandardResult<Output>>
    readonly types?: { readonly input: Input; readonly output: Output } | undefined
  }
}

export type StandardResult<Output> =
  | { readonly value: Output; readonly issues?: undefined }
  | { readonly issues: readonly StandardIssue[] }

interface StandardIssue {
  readonly message: string
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined
}

/** Schemas for what arrives. An event's checks its first argument, a request's its payload. */
export interface Validators {
  data?: StandardSchema
  events?: Record<string, StandardSchema>
  requests?: Record<string, StandardSchema>
}

/** The Spec that validators imply: their input goes out, and their output comes in. */
export interface ValidatedSpec<V> {
  incoming: ValidatedTraffic<V, 'output'>
  outgoing: ValidatedTraffic<V, 'input'>
}

interface ValidatedTraffic<V, Side extends 'input' | 'output'> {
  data: V extends { data: infer D } ? Infer<D, Side> : Untyped
  events: V extends { events: infer E }
    ? { [Name in keyof E]: Payload<Infer<E[Name], Side>> }
    : UntypedSpec['events']
  requests: V extends { requests: infer R }
    ? { [Name in keyof R]: (...args: Payload<Infer<R[Name], Side>>) => Untyped }
    : UntypedSpec['requests']
}

type Payload<T> = undefined extends T ? [payload?: T] : [payload: T]

type Infer<T, Side extends 'input' | 'output'> = T extends StandardSchema
  ? NonNullable<T['~standard']['types']>[Side]
  : never
