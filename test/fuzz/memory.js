// The oracle for retained memory. docs/fuzzing.md explains each term of its bound.
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

const KiB = 1024
const MiB = 1024 * KiB

/** Small, so that memory which nobody counts stands out. */
export const LIMITS = {
  window: 64 * KiB,
  maxMessageSize: 128 * KiB,
  maxBuffered: MiB,
  maxSubstreams: 8,
  maxRequests: 4,
}

/** Compiled code, the library's scratch buffers, and what is in the transports. */
const SLACK = 4 * MiB
/** A tiny message counts as some 35 bytes, and the objects around it take some 500. */
const GROWTH = 16
/** One message that is held outside the queues. No value of cargo.js takes more once decoded. */
const MESSAGE = 2 * LIMITS.maxMessageSize
/** Its promise, its signal and their listeners. */
const REQUEST = 4 * KiB
/** How many events an `events()` loop takes ahead of its body. */
const EVENTS_AHEAD = 16
/** Control packets have this limit besides `maxBuffered`. */
const CONTROLS = 32 * MiB

setFlagsFromString('--expose-gc')
const collect = runInNewContext('gc')

function liveBytes() {
  // Buffers are freed in the background, and the next collection waits for that.
  collect()
  collect()
  const { heapUsed, external } = process.memoryUsage()
  return heapUsed + external
}

/** What a mux may retain, given its `stats()`. */
function allowance({ bufferedIn, bufferedOut, substreams, requests }) {
  const messages = bufferedIn + Math.min(bufferedOut, LIMITS.maxBuffered)
  const controls = Math.max(bufferedOut - LIMITS.maxBuffered, 0)
  const payloads = Math.min(requests, substreams * LIMITS.maxRequests)
  return GROWTH * messages + 2 * controls + MESSAGE * (substreams + payloads) + REQUEST * requests
}

function isOverLimits({ bufferedIn, bufferedOut }) {
  return bufferedIn > LIMITS.maxBuffered || bufferedOut > LIMITS.maxBuffered + CONTROLS
}

/** Weighs all that the process has come to retain since it was made. */
export class Scale {
  #watch
  #baseline = liveBytes()

  constructor(watch) {
    this.#watch = watch
  }

  /** `muxes` are all that are in use, and `loops` counts the `events()` loops on them. */
  check(muxes, loops = 0) {
    const stats = muxes.map((mux) => mux.stats())
    const fault = (problem) => this.#watch.fault(`${problem}: ${JSON.stringify(stats)}`)
    if (stats.some(isOverLimits)) return fault('stats() is over the limits')
    const bound = stats.reduce(
      (sum, it) => sum + allowance(it),
      SLACK + loops * EVENTS_AHEAD * MESSAGE,
    )
    const retained = liveBytes() - this.#baseline
    this.#watch.weighed(retained / bound)
    if (retained > bound) fault(`${retained} bytes are retained, and stats() allows ${bound}`)
  }
}
