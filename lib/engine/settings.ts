import { Buffer } from '#platform'
import { v4 as uuid } from 'uuid'
import { asBuffer } from '../buffers.js'
import type { MuxOptions } from '../types/mux.js'
import { checkWholeNumber } from '../whole-number.js'
import { binaryWire } from '../wire/binary/index.js'
import { jsonWire, objectWire } from '../wire/json/index.js'
import type { Wire, WireSettings } from '../wire/wire.js'
import type { Substream } from '../streams/substream.js'

const KiB = 1024
const MiB = 1024 * KiB

const WIRES = new Map<unknown, Wire>([
  ['binary', binaryWire],
  ['json', jsonWire],
  ['object', objectWire],
])

export const DEFAULT_MESSAGE_SIZE = 16 * MiB

const LIMITS = {
  window: MiB,
  maxMessageSize: DEFAULT_MESSAGE_SIZE,
  maxDepth: 256,
  maxSubstreams: 16_384,
  maxRequests: 4096,
  maxBuffered: 256 * MiB,
}

const DEFAULTS = {
  circular: false,
  keepOpen: false,
  unexpectedFinishError: true,
  objectMode: false,
  allowHalfOpen: false,
  echo: false,
  stacks: true,
  timeout: 0,
  ...LIMITS,
}

/** The options, checked and complete. */
export interface Settings
  extends Readonly<typeof DEFAULTS>, Pick<MuxOptions, 'accept' | 'highWaterMark'> {
  readonly id: string
  readonly wire: Wire
  readonly asBytes: WireSettings['asBytes']
  /** The peer replies to opens and gives credit. */
  readonly linked: boolean
  /** A drop-in's subclass, for an older API. */
  readonly substreamClass?: typeof Substream
}

/** Later layers win, except where they say `undefined`. */
export function mergeOptions(...layers: (MuxOptions | undefined)[]): MuxOptions {
  const entries = layers.flatMap((layer) => Object.entries(layer ?? {}))
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined))
}

/** A drop-in brings its own `wire`. */
export function settingsFrom(options: MuxOptions, wire = wireNamed(options.wire)): Settings {
  const merged = { ...DEFAULTS, ...mergeOptions(options) }
  const { id = uuid() } = merged
  if (typeof id !== 'string' || id === '' || Buffer.byteLength(id) > 255) {
    throw new TypeError('id must be a string of 1 to 255 bytes')
  }
  for (const name of Object.keys(LIMITS) as (keyof typeof LIMITS)[]) {
    checkWholeNumber(name, merged[name], 1)
  }
  const window = Math.min(merged.window, 2 ** 48)
  return { ...merged, id, window, wire, asBytes: asBuffer, linked: merged.circular && wire.links }
}

function wireNamed(name: MuxOptions['wire'] = 'binary'): Wire {
  const wire = WIRES.get(name)
  if (!wire) throw new TypeError(`wire must be 'binary', 'json' or 'object', not ${String(name)}`)
  return wire
}
