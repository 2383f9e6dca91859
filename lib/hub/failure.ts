// A backplane that has failed: what the hub is told, and what its clients are.
import { MuxError, unexpectedError } from '../errors.js'
import { withoutStack } from '../without-stack.js'
import type { Backplane, BackplaneListener } from './backplane.js'

/** What our own backplanes offer a hub, beyond the public type. */
export interface WatchedBackplane extends Backplane {
  /** `warn` hears of trouble that fails no call. */
  watch?(warn: (error: Error) => void): void
  /** The hub has begun to close, and waits for the claims that are under way. */
  closing?(): void
}

/** The hub's own listeners hear one thing more than the public type promises. */
export interface FailureListener extends BackplaneListener {
  /** Nothing will arrive again. From now on the subscription's `ready` rejects. */
  failed?(error: Error): void
}

/** It is for the server alone: a client gets `hubFailed` in its place. */
export function backplaneError(problem: string, cause?: Error): MuxError {
  return new MuxError('MUX_UNEXPECTED_ERROR', problem, cause && { cause })
}

export function hubFailed(): MuxError {
  return withoutStack(unexpectedError(new Error('the hub could not do it')))
}

export function isFitForClient(error: unknown): error is MuxError {
  return error instanceof MuxError && error.code !== 'MUX_UNEXPECTED_ERROR'
}
