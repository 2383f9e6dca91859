/** A whole number, or `[least, most]` for one that is drawn afresh each time. */
export type Amount = number | readonly [least: number, most: number]

/** What goes wrong on the way. With `objectMode`, read "chunks" for "bytes". */
export interface Faults {
  /** The same seed draws the same amounts. Default: 1. */
  seed?: number
  /** Carry any values, not bytes. They cannot be re-chunked. */
  objectMode?: boolean
  /** Split and join what is written into chunks of this many bytes. */
  rechunk?: Amount
  /** Milliseconds that each write, and the end, is under way. The order is kept. */
  delay?: Amount
  /** Bytes a second. */
  throttle?: number
  /** Deliver nothing `for` some milliseconds, `every` so many bytes. */
  pause?: { every: Amount; for: Amount }
  /** Close with no end, once this many bytes have been delivered. */
  cutAfter?: Amount
}

type Draw = () => number

/** The faults of one direction. One that is off has the amount at which it does nothing. */
export interface FaultPlan {
  readonly objectMode: boolean
  readonly joins: boolean
  readonly bytesPerSecond: number
  readonly cutAfter: number
  readonly chunkSize: Draw
  readonly delay: Draw
  readonly pauseEvery: Draw
  readonly pauseFor: Draw
}

export function planFaults(faults: Faults, direction: number): FaultPlan {
  const { seed = 1, objectMode = false, rechunk, delay, throttle = Infinity, pause } = faults
  if (!Number.isInteger(seed)) throw new RangeError('seed must be a whole number')
  if (!(throttle > 0)) throw new RangeError('throttle must be above 0')
  if (objectMode && rechunk !== undefined) throw new TypeError('rechunk needs bytes, not objects')
  if (pause !== undefined && (pause.every === undefined || pause.for === undefined)) {
    throw new TypeError('pause takes { every, for }')
  }

  // A sequence for each fault, so that neither timing nor another fault changes what it draws.
  const seeds = sequence(seed * 2 + direction)
  const draws = (name: string, amount: Amount | undefined, floor: number, off: number): Draw => {
    const next = sequence(seeds())
    if (amount === undefined) return () => off
    const [least, most] = Array.isArray(amount) ? amount : [amount, amount]
    if (!Number.isInteger(least) || !Number.isInteger(most) || least < floor || most < least) {
      throw new RangeError(`${name} must be a whole number from ${floor} up, or [least, most]`)
    }
    return () => least + Math.floor((next() / 2 ** 32) * (most - least + 1))
  }
  return {
    objectMode,
    joins: rechunk !== undefined,
    bytesPerSecond: throttle,
    cutAfter: draws('cutAfter', faults.cutAfter, 0, Infinity)(),
    chunkSize: draws('rechunk', rechunk, 1, Infinity),
    delay: draws('delay', delay, 0, 0),
    pauseEvery: draws('pause.every', pause?.every, 1, Infinity),
    pauseFor: draws('pause.for', pause?.for, 0, 0),
  }
}

/** 32-bit numbers from a scrambled counter, so that neighbouring seeds have nothing in common. */
function sequence(seed: number): Draw {
  let counter = seed | 0
  return () => {
    counter = (counter + 0x9e3779b9) | 0
    let bits = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b)
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35)
    return (bits ^ (bits >>> 16)) >>> 0
  }
}
