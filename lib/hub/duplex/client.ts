// The client's calls, with the types that they have on a mux whose streams are Duplexes.
import type { Spec, UntypedSpec, ValidatedSpec, Validators } from '../../types/spec.js'
import type { Substream } from '../../types/substream.js'
import * as client from '../client.js'
import type { AnyMux, ClientOptions, NamedServer, Subscription } from './types.js'

type Validated<V> = ClientOptions & { validate: V }

/** Joins a topic. Events sent on the result reach the other subscribers and the server. */
export function subscribe<V extends Validators>(
  mux: AnyMux,
  name: string,
  options: Validated<V>,
): Subscription<ValidatedSpec<V>>
export function subscribe<S extends Spec = UntypedSpec>(
  mux: AnyMux,
  name: string,
  options?: ClientOptions,
): Subscription<S>
export function subscribe(mux: AnyMux, name: string, options?: ClientOptions): unknown {
  return client.subscribe(mux, name, options)
}

/** Serves streams under a name. `signal` stops the server; other options are for its streams. */
export function listen<V extends Validators>(
  mux: AnyMux,
  name: string,
  onStream: (stream: Substream<ValidatedSpec<V>>) => void,
  options: Validated<V>,
): NamedServer
export function listen<S extends Spec = UntypedSpec>(
  mux: AnyMux,
  name: string,
  onStream: (stream: Substream<S>) => void,
  options?: ClientOptions,
): NamedServer
export function listen(
  mux: AnyMux,
  name: string,
  onStream: (stream: never) => void,
  options?: ClientOptions,
): unknown {
  return client.listen(mux, name, onStream as (stream: unknown) => void, options)
}

/** Opens a stream to whoever listens under `name`. It can be used at once. */
export function dial<V extends Validators>(
  mux: AnyMux,
  name: string,
  options: Validated<V>,
): Substream<ValidatedSpec<V>>
export function dial<S extends Spec = UntypedSpec>(
  mux: AnyMux,
  name: string,
  options?: ClientOptions,
): Substream<S>
export function dial(mux: AnyMux, name: string, options?: ClientOptions): unknown {
  return client.dial(mux, name, options)
}
