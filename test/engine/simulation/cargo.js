// What the applications send: views of one block of noise, which cost nothing to make or to keep.
import { Random } from '../../fuzz/random.js'
import { KiB } from '../../support/streams.js'

/** A prime, so that no packet that is lost or repeated leaves a byte stream looking right. */
const PERIOD = 65_521
const LONGEST = 512 * KiB

const NOISE = new Uint8Array(Buffer.alloc(PERIOD + LONGEST, new Random(0).bytes(PERIOD)))
const TEXT = Buffer.from(NOISE).toString('base64')

/** The stretch of every byte stream that begins at `position`. */
export function bytesAt(position, length) {
  return NOISE.subarray(position % PERIOD, (position % PERIOD) + length)
}

/** Mostly small, and now and then more than one fragment. */
export function chooseSize(random) {
  if (random.chance(0.08)) return 60 * KiB + random.below(90 * KiB)
  return 1 + random.below(random.pick([16, 300, 12 * KiB]))
}

export function chooseCargo(random, size = chooseSize(random)) {
  const start = random.below(PERIOD)
  return random.chance(0.3) ? TEXT.slice(start, start + size) : bytesAt(start, size)
}

export function isSame(heard, sent) {
  if (!(heard instanceof Uint8Array && sent instanceof Uint8Array)) return heard === sent
  return Buffer.compare(heard, sent) === 0
}
