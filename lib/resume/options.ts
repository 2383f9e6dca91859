import { checkWholeNumber } from '../whole-number.js'
import type { ReconnectOptions, ResumableOptions } from './types.js'

const TIMES = {
  grace: 120_000,
  timeout: 20_000,
  handshakeTimeout: 10_000,
  minDelay: 100,
  maxDelay: 5000,
}

const LIMITS = {
  maxReplay: 4 * 1024 * 1024,
  maxWaiting: 4096,
  maxHandshakes: 1024,
}

/** The options, checked and complete. */
export type Settings = Readonly<typeof TIMES & typeof LIMITS>

export function settingsFrom(options: ReconnectOptions & ResumableOptions<never> = {}): Settings {
  const settings = { ...TIMES, ...LIMITS }
  for (const name of Object.keys(settings) as (keyof Settings)[]) {
    const value = options[name] ?? settings[name]
    if (name in LIMITS) checkWholeNumber(name, value, 1)
    if (typeof value !== 'number' || !(value >= 0)) {
      throw new RangeError(`${name} must be 0 or more milliseconds, not ${String(value)}`)
    }
    settings[name] = value
  }
  return {
    ...settings,
    // It goes on the wire, added to an offset.
    maxReplay: Math.min(settings.maxReplay, 2 ** 48),
    handshakeTimeout: settings.handshakeTimeout || Infinity,
  }
}
