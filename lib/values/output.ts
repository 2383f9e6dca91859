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
  /** The tag that stands for these keys, or 0 if they have to be spelled out. */
  shapeOf(keys: readonly string[]): number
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
