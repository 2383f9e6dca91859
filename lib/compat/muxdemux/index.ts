import { createMuxdemux } from '../../streams/factory.js'
import { mergeOptions } from '../../engine/settings.js'
import { settingsFrom } from '../../streams/options.js'
import type { MuxSettings } from '../../streams/mux.js'
import type { Substream } from '../../streams/substream.js'
import type { Muxdemux, MuxOptions } from '../../types/mux.js'
import type { SubstreamOptions } from '../../types/substream.js'
import { EagerMux } from '../eager.js'
import { SharedSubstream } from './substream.js'
import { muxdemuxWire } from './wire.js'

/** muxdemux also takes a number for a name. */
class MuxdemuxMux extends EagerMux {
  override substream(name: string | number, options?: SubstreamOptions): Substream {
    const substream = super.substream(typeof name === 'number' ? String(name) : name, options)
    EagerMux.flush(this)
    return substream
  }
}

/** muxdemux is always a chain, and takes its mode from the factory alone. */
function configure(options: MuxOptions): MuxSettings {
  const objectMode = options.wire === 'object'
  const id = typeof options.id === 'number' ? String(options.id) : options.id
  const preset = mergeOptions<MuxOptions>({ echo: true }, options, {
    id,
    objectMode,
    circular: false,
  })
  const wire = muxdemuxWire(objectMode, Boolean(options.circular))
  return { ...settingsFrom(preset, wire), substreamClass: SharedSubstream }
}

/** A drop-in for the muxdemux package. docs/migration.md lists the differences. */
const muxdemux: Muxdemux = createMuxdemux(configure, MuxdemuxMux)

export const obj: Muxdemux['obj'] = muxdemux.obj
export const ctor: Muxdemux['ctor'] = (defaults) => muxdemux.ctor(defaults)
export { muxdemux as default, muxdemux as 'module.exports' }
