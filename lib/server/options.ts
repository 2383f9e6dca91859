import { aCount, aFunction, aTime, checkOptions, rule, schemas } from '../app/options.js'
import { DEFAULT_MESSAGE_SIZE, defaultsFor, LOGIN_OVERHEAD } from '../app/protocol.js'
import { mergeOptions } from '../engine/settings.js'
import { classOf } from '../realm.js'
import type { ServerOptions } from './types.js'

const DEFAULTS = {
  loginTimeout: 10_000,
  maxLoginSize: 16 * 1024,
  maxLogins: 4096,
  maxMessageSize: DEFAULT_MESSAGE_SIZE,
  maxRate: 10_000,
  maxRequests: 1024,
  maxSubstreams: 1024,
  maxTopics: 512,
  grace: 120_000,
  maxWaiting: 16_384,
  timeout: 20_000,
}

type Derived = Record<'maxDecodedSize' | 'maxBuffered' | 'maxBacklog', number>

/** The options, checked and complete. */
export type Settings = Readonly<ServerOptions & typeof DEFAULTS & Derived>

const BACKPLANE_METHODS = ['publish', 'subscribe', 'close']

const RULES = {
  authenticate: aFunction,
  authorize: aFunction,
  backplane: rule('a Backplane, such as natsBackplane gives', (value) =>
    BACKPLANE_METHODS.every((name) => typeof Reflect.get(Object(value), name) === 'function'),
  ),
  validate: schemas,
  origins: rule(
    "'*', a function that is not async, or a list of origins such as 'https://example.com'",
    (value) =>
      value === '*' ||
      (typeof value === 'function' && classOf(value) === 'Function') ||
      (Array.isArray(value) && value.every(isOrigin)),
  ),
  onError: aFunction,
  loginTimeout: aTime,
  maxLoginSize: aCount(2 * LOGIN_OVERHEAD),
  maxLogins: aCount(1),
  maxMessageSize: aCount(1024),
  maxDecodedSize: aCount(16 * 1024),
  maxBuffered: aCount(64 * 1024),
  maxRate: aCount(1),
  maxRequests: aCount(1),
  maxSubstreams: aCount(1),
  maxTopics: aCount(0),
  maxBacklog: aCount(0),
  grace: aTime,
  maxWaiting: aCount(1),
  timeout: aTime,
}

export function settingsFrom(options: ServerOptions): Settings {
  checkOptions('createServer', options, RULES)
  // A message that cannot be held would end its login.
  const largest = Math.floor((options.maxBuffered ?? Infinity) / 2)
  const { maxMessageSize = Math.min(DEFAULT_MESSAGE_SIZE, largest) } = options
  if (maxMessageSize > largest)
    throw new RangeError('maxBuffered must be twice maxMessageSize or more')
  const given = { ...DEFAULTS, ...mergeOptions(options), maxMessageSize }
  const sized = { ...defaultsFor(given.maxMessageSize), ...given }
  // As with the other timeouts, 0 is never.
  const loginTimeout = sized.loginTimeout || Infinity
  return { maxBacklog: Math.floor(sized.maxBuffered / 4), ...sized, loginTimeout }
}

/** With a path, a slash at its end or a default port, it would never match. */
function isOrigin(value: unknown): boolean {
  if (typeof value !== 'string') return false
  if (/^https?:/i.test(value)) return URL.canParse(value) && new URL(value).origin === value
  return /^([a-z][\w+.-]*:\/\/[^/\s*?#]*|null)$/.test(value)
}
