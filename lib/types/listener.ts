import type { Untyped } from './spec.js'

/** A listener for a union of argument lists. Checking one argument narrows the others. */
export type NarrowingListener<Args extends unknown[]> =
  ((...args: Args) => void) | ShorterListener<Args>

/**
 * TypeScript lets a function take such a union only if it declares every parameter. This admits one
 * that declares fewer. Its overloads differ so that the parameters are still inferred from `Args`.
 */
interface ShorterListener<Args extends unknown[]> {
  (first: Args[0], second: Args[1], ...rest: Untyped[]): void
  <_>(first: Args[0], second: Args[1], ...rest: Untyped[]): void
}
