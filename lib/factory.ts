import { tie } from './streams/connect.js'
import { createMuxdemux, factory } from './streams/factory.js'
import { memoryPair } from './streams/memory.js'
import type { Mux as MuxClass } from './streams/mux.js'
import { settingsFrom } from './streams/options.js'
import type { Mux, Muxdemux, MuxOptions, OnSubstream, Transport } from './types/mux.js'
import type { PeerSchema, Schema, UntypedSchema } from './types/spec.js'

const LINK: MuxOptions = { circular: true, keepOpen: true, objectMode: true, wire: 'binary' }

/** Makes a mux with byte substreams, on the binary wire. */
export const muxdemux: Muxdemux = createMuxdemux(settingsFrom)

const link = factory(settingsFrom, LINK)

/** Makes a mux for a two-party link over `transport`. When either one ends, so does the other. */
export function connect<T extends Schema<T> = UntypedSchema>(
  transport: Transport,
  onSubstream: OnSubstream<T>,
): Mux<T>
export function connect<T extends Schema<T> = UntypedSchema>(
  transport: Transport,
  options?: MuxOptions,
  onSubstream?: OnSubstream<T>,
): Mux<T>
export function connect(
  transport: Transport,
  options?: MuxOptions | OnSubstream,
  onSubstream?: OnSubstream,
): Mux {
  const mux = link(options as MuxOptions, onSubstream)
  tie(mux as unknown as MuxClass, transport)
  return mux
}

/** Two muxes, connected in memory. With an `id`, the second gets it with a suffix. */
export function pair<T extends Schema<T> = UntypedSchema>(
  options: MuxOptions = {},
): [Mux<T>, Mux<PeerSchema<T> extends Schema<PeerSchema<T>> ? PeerSchema<T> : never>] {
  const [a, b] = memoryPair(options.wire === 'object')
  const id = options.id === undefined ? undefined : `${options.id}-peer`
  return [connect<T>(a, options), connect(b, { ...options, id }) as never]
}
