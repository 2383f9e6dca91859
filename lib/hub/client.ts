// A client's half of the hub, for a mux of any face. It imports nothing of the server's half.
import { checkName } from '../engine/names.js'
import type { Stream, StreamOptions } from '../engine/stream.js'
import { protocolError } from '../errors.js'
import { Caller, type ClientMux } from './caller.js'
import { DEFAULT_PREFIX, isSubstream, notFound, type Call } from './protocol.js'

export interface CallOptions extends StreamOptions {
  readonly prefix?: string
}

/** `ready` settles with the hub's answer. */
export type Called = Stream & { readonly ready: Promise<void> }

export function subscribe(mux: ClientMux, name: string, options: CallOptions = {}): Called {
  const [stream, ready] = open(mux, 'subscribe', name, options)
  return Object.assign(stream, { ready })
}

export function listen(
  mux: ClientMux,
  name: string,
  onStream: (stream: Stream) => unknown,
  { prefix, signal, ...options }: CallOptions = {},
): Called {
  if (typeof onStream !== 'function') throw new TypeError('onStream must be a function')
  const [server, ready] = open(mux, 'listen', name, { prefix, signal, allowHalfOpen: false })
  server.on('connection', (stream: unknown) => {
    if (!isSubstream(stream)) return void server.destroy(protocolError('a connection is no stream'))
    // The hub may not have heard of the end yet.
    if (server.writableEnded) return void stream.error(notFound(name))
    stream.configure(options)
    // Its promise, if it has one, is for the substream to watch.
    return onStream(stream)
  })
  return Object.assign(server, { ready })
}

export function dial(mux: ClientMux, name: string, options: CallOptions = {}): Stream {
  return open(mux, 'dial', name, options)[0]
}

function open(
  mux: ClientMux,
  call: Call,
  name: string,
  { prefix = DEFAULT_PREFIX, ...options }: CallOptions,
): [stream: Stream, ready: Promise<void>] {
  checkName(name, 'a name')
  const caller = Caller.of(mux, prefix)
  const stream = mux.channel(options)
  return [stream, caller.call(call, name, stream)]
}
