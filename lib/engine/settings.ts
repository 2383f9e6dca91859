import { encodeText } from '../platform/native.js'
import { checkWholeNumber } from '../whole-number.js'
import type { Wire, WireSettings } from '../wire/wire.js'

const MiB = 1024 * 1024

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

/** An engine's options, checked and complete. types/mux.ts documents them. */
export interface Settings
  extends Readonly<typeof DEFAULTS>, Omit<WireSettings, keyof typeof DEFAULTS> {
  readonly wire: Wire
  /** `window` is only the size that each one starts at. By default it is so if none was given. */
  readonly tunesWindow: boolean
  readonly accept?: (name: string | undefined, meta: unknown) => unknown
  /** Answers that do not fit fail their requests, and not their substream. */
  readonly shedsAnswers?: boolean
  readonly highWaterMark?: number
}

export type Options = Partial<Settings> & Pick<Settings, 'wire' | 'id'>

/** Later layers win, except where they say `undefined`. */
export function mergeOptions<T extends object>(...layers: (T | undefined)[]): T {
  const entries = layers.flatMap((layer) => Object.entries(layer ?? {}))
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as T
}

export function completeSettings(options: Options): Settings {
  const merged = { ...DEFAULTS, ...mergeOptions(options) }
  const { id, asBytes = (bytes) => bytes, tunesWindow = options.window === undefined } = merged
  if (typeof id !== 'string' || id === '' || encodeText(id).length > 255) {
    throw new TypeError('id must be a string of 1 to 255 bytes')
  }
  for (const name of Object.keys(LIMITS) as (keyof typeof LIMITS)[]) {
    checkWholeNumber(name, merged[name], 1)
  }
  const window = Math.min(merged.window, 2 ** 48)
  return { ...merged, asBytes, window, tunesWindow }
}
