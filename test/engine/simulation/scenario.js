// What a seed chooses before its run begins. Times are in milliseconds, and rates in bytes for each.
import { KiB, MiB } from '../../support/streams.js'

const TALK = ['open', 'attach', 'event', 'write', 'pour', 'request', 'ping', 'pause', 'end']
const MISHAPS = ['fail', 'destroy']
const DISRUPTIONS = ['cut', 'cut', 'truncate', 'close', 'close', 'destroy']

export function chooseScenario(random) {
  const scenario = random.chance(0.01) ? longLink(random) : smallWindows(random)
  // Each run has its favourites, so that some do one thing many times over.
  const actions = [...TALK, ...random.some(TALK), ...random.some(TALK), 'stall']
  if (random.chance(0.6)) actions.push(...random.some(MISHAPS))
  return { ...scenario, actions, disruptions: random.chance(0.5) ? random.some(DISRUPTIONS) : [] }
}

function smallWindows(random) {
  const hasLimits = random.chance(0.35)
  const route = () => ({
    delay: random.pick([0, 1, 5, 40]),
    rate: random.pick([500, 10_000, Infinity]),
    room: random.pick([1, 4 * KiB, 64 * KiB, Infinity]),
    splitChance: random.pick([0, 0.2, 0.6]),
  })
  const limit = (...choices) => (hasLimits ? random.pick([...choices, undefined]) : undefined)
  const options = () => ({
    window: random.pick([1, 300, 4 * KiB, 64 * KiB, 300 * KiB]),
    maxRequests: random.pick([1, 2, 8]),
    maxBuffered: limit(20 * KiB, 150 * KiB, 400 * KiB),
    maxMessageSize: limit(8 * KiB, 100 * KiB),
    maxSubstreams: limit(2, 4),
    timeout: random.chance(0.15) ? 2000 : 0,
  })
  return {
    hasLimits,
    duration: random.pick([2, 50, 500]),
    moves: 5 + random.below(40),
    routes: [route(), route()],
    options: [options(), options()],
  }
}

/** Default options, and a transfer that lasts long enough for the window to grow. */
function longLink(random) {
  const delay = random.pick([15, 25, 100])
  const route = { delay, rate: 500_000, room: MiB, splitChance: 0.1 }
  return {
    hasLimits: false,
    transfer: (8 + random.below(16)) * MiB,
    duration: 40 * delay,
    moves: random.below(15),
    routes: [route, route],
    options: [{}, {}],
  }
}
