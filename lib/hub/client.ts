import { checkName } from '../engine/names.js'
import { protocolError } from '../errors.js'
import type { Spec, UntypedSpec, ValidatedSpec, Validators } from '../types/spec.js'
import type { Substream } from '../types/substream.js'
import { Caller } from './caller.js'
import { DEFAULT_PREFIX, isSubstream, notFound, type Call } from './protocol.js'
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
export function subscribe(mux: AnyMux, name: string, options: ClientOptions = {}): unknown {
  const [stream, ready] = open(mux, 'subscribe', name, options)
  return Object.assign(stream, { ready })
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
  { prefix, signal, ...options }: ClientOptions = {},
): unknown {
  if (typeof onStream !== 'function') throw new TypeError('onStream must be a function')
  const [server, ready] = open(mux, 'listen', name, { prefix, signal, allowHalfOpen: false })
  server.on('connection', (stream: unknown) => {
    if (!isSubstream(stream)) return void server.destroy(protocolError('a connection is no stream'))
    // The hub may not have heard of the end yet.
    if (server.writableEnded) return void stream.error(notFound(name))
    stream.configure(options)
    // Its promise, if it has one, is for the substream to watch.
    return onStream(stream as never)
  })
  return Object.assign(server, { ready })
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
export function dial(mux: AnyMux, name: string, options: ClientOptions = {}): unknown {
  return open(mux, 'dial', name, options)[0]
}

function open(
  mux: AnyMux,
  call: Call,
  name: string,
  { prefix = DEFAULT_PREFIX, ...options }: ClientOptions,
): [stream: Substream, ready: Promise<void>] {
  checkName(name, 'a name')
  const caller = Caller.of(mux, prefix)
  const stream = mux.channel(options)
  return [stream, caller.call(call, name, stream)]
}
