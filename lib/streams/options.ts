import { v4 as uuid } from 'uuid'
import { asBuffer } from '../buffers.js'
import { completeSettings, type Settings } from '../engine/settings.js'
import type { MuxOptions } from '../types/mux.js'
import { binaryWire } from '../wire/binary/index.js'
import { jsonWire, objectWire } from '../wire/json/index.js'
import type { Wire } from '../wire/wire.js'

const WIRES = new Map<unknown, Wire>([
  ['binary', binaryWire],
  ['json', jsonWire],
  ['object', objectWire],
])

/** A drop-in brings its own `wire`. */
export function settingsFrom(options: MuxOptions, wire = wireNamed(options.wire)): Settings {
  const { id = uuid() } = options
  return completeSettings({ ...options, id, wire, asBytes: asBuffer })
}

function wireNamed(name: MuxOptions['wire'] = 'binary'): Wire {
  const wire = WIRES.get(name)
  if (!wire) throw new TypeError(`wire must be 'binary', 'json' or 'object', not ${String(name)}`)
  return wire
}
