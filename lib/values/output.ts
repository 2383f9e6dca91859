/** An object's keys, and the tag that stands for them. With 0 they have to be spelled out. */
export interface Keys {
  readonly id: number
  readonly keys: readonly string[]
}

/**
 * How a wire spells what the walker finds. A method that writes takes `at`, the least size of the
 * message so far in bytes, and returns the new one. Each `open` is followed by items and a `close`.
 */
export interface Output {
  constant(at: number, value: boolean | null): number
  number(at: number, value: number): number
  text(at: number, value: string): number
  binary(at: number, value: Uint8Array): number
  blob(at: number, value: Blob): number
  shapeOf(keys: readonly string[], depth: number): Keys
  /** What `shapeOf` last gave at this depth, if that had an id. The next object is likely the same. */
  recentShape(depth: number): Keys | undefined
  /** Starts an array, a shaped object or a kind's parts. */
  open(at: number, tag: number, length: number): number
  /** Starts an object, and in it the list of its keys. */
  openSpelled(at: number, length: number): number
  close(): void
  /** The list that was opened at `at` for `most` items has only got `length`. */
  shorten(at: number, length: number, most: number): void
  /** Returns a function that forgets all that is written from now on. */
  checkpoint(): () => void
}
