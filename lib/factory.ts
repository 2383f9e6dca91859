import { tie } from './core/connect.js'
import { memoryPair } from './core/memory.js'
import { Mux as MuxClass, type OnSubstream as Handler } from './core/mux.js'
import { mergeOptions, settingsFrom, type Settings } from './core/options.js'
import type { Mux, Muxdemux, MuxFactory, MuxOptions, OnSubstream, Transport } from './types/mux.js'
import type { PeerSchema, Schema, UntypedSchema } from './types/spec.js'

// The classes in core/ are untyped inside. Here they take on the public, generic types.

type Configure = (options: MuxOptions) => Settings

const LINK: MuxOptions = { circular: true, keepOpen: true, objectMode: true, wire: 'binary' }

/** `muxdemux` with its `.obj` and `.ctor`. A drop-in brings its own settings and subclass. */
export function createMuxdemux(configure: Configure, Class = MuxClass): Muxdemux {
  return Object.assign(factory(configure, {}, Class), {
    obj: factory(configure, { objectMode: true, wire: 'object' }, Class),
    // As in through2, a ctor in object mode makes what `.obj` makes.
    ctor: (defaults?: MuxOptions) =>
      factory(
        configure,
        mergeOptions(defaults?.objectMode ? { wire: 'object' } : {}, defaults),
        Class,
      ),
  })
}

function factory(configure: Configure, defaults: MuxOptions, Class = MuxClass): MuxFactory {
  // Not an arrow, so that it also works with `new`.
  function muxdemux(options?: MuxOptions | Handler, onSubstream?: Handler): MuxClass {
    if (typeof options === 'function') return muxdemux(undefined, options)
    return new Class(configure(mergeOptions(defaults, options)), onSubstream)
  }
  muxdemux.prototype = Class.prototype
  return muxdemux as unknown as MuxFactory
}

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
