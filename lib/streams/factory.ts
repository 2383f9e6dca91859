import type { Muxdemux, MuxFactory, MuxOptions } from '../types/mux.js'
import { Mux, type MuxSettings, type OnSubstream } from './mux.js'
import { mergeOptions } from '../engine/settings.js'

// The classes in this folder are untyped inside. Here they take on the public, generic types.

type Configure = (options: MuxOptions) => MuxSettings

/** `muxdemux` with its `.obj` and `.ctor`. A drop-in brings its own settings and subclass. */
export function createMuxdemux(configure: Configure, Class = Mux): Muxdemux {
  return Object.assign(factory(configure, {}, Class), {
    obj: factory(configure, { objectMode: true, wire: 'object' }, Class),
    // As in through2, a ctor in object mode makes what `.obj` makes.
    ctor: (defaults?: MuxOptions) =>
      factory(
        configure,
        mergeOptions<MuxOptions>(defaults?.objectMode ? { wire: 'object' } : {}, defaults),
        Class,
      ),
  })
}

export function factory(configure: Configure, defaults: MuxOptions, Class = Mux): MuxFactory {
  // Not an arrow, so that it also works with `new`.
  function muxdemux(options?: MuxOptions | OnSubstream, onSubstream?: OnSubstream): Mux {
    if (typeof options === 'function') return muxdemux(undefined, options)
    return new Class(configure(mergeOptions<MuxOptions>(defaults, options)), onSubstream)
  }
  muxdemux.prototype = Class.prototype
  return muxdemux as unknown as MuxFactory
}
