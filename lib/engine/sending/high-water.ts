// How much a substream may queue before its writer is asked to wait.

import type { Entry } from './entry.js'

export const HIGH_WATER = 128 * 1024

/** Large writes may queue further, so that several share a system call. */
const BULK_HIGH_WATER = 512 * 1024
export const BULK_WRITE = 16 * 1024

/** With many writers at once it is less: together they stay in the cache, far from `maxBuffered`. */
const SHARED_HIGH_WATER = 4 * 1024 * 1024
const LEAST_HIGH_WATER = 512

/** The mark that holds once `entry` is queued. A bulk queue has to fit the peer's window. */
export function highWaterFor(entry: Entry, mostCredit: number, maxBuffered: number): number {
  const isBulk = entry.kind === 'bytes' && entry.size >= BULK_WRITE
  const hasRoom = mostCredit > BULK_HIGH_WATER && maxBuffered >= 2 * SHARED_HIGH_WATER
  return isBulk && hasRoom ? BULK_HIGH_WATER : HIGH_WATER
}

/** `writers` counts the mux's substreams that have anything queued. */
export function isFull(size: number, highWater: number, writers: number): boolean {
  return size >= LEAST_HIGH_WATER && (size >= highWater || size * writers >= SHARED_HIGH_WATER)
}
