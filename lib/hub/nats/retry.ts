import { backplaneError } from '../failure.js'

/** Trouble that passes by itself, such as an election. */
export class Unavailable extends Error {}

export interface RetryOptions {
  /** Milliseconds between attempts. */
  readonly interval: number
  /** Milliseconds after which to give up. */
  readonly limit: number
  /** Runs before each attempt but the first. It throws to give up. */
  readonly onRetry?: () => void
}

/**
 * Repeats `attempt` until one gives a result, or fails with anything but `Unavailable`. Attempts
 * overlap, because one that NATS has lost takes long to fail and one that is slow may yet succeed.
 * So each has to ask `isWanted` before it changes anything.
 */
export function retry<T>(
  attempt: (isWanted: () => boolean) => Promise<T>,
  { interval, limit, onRetry }: RetryOptions,
): Promise<T> {
  let timer: NodeJS.Timeout | undefined
  return new Promise<T>((resolve, reject) => {
    let waited = 0
    let reason = new Unavailable('timeout')
    const onError = (error: unknown): void => {
      if (error instanceof Unavailable) reason = error
      else reject(error)
    }
    const run = async (): Promise<void> => {
      if (waited >= limit) {
        const problem = `the names in NATS were unavailable for ${limit} ms: ${reason.message}`
        throw backplaneError(problem, reason)
      }
      if (waited > 0) onRetry?.()
      waited += interval
      resolve(await attempt(() => timer !== undefined))
    }
    timer = setInterval(() => void run().catch(onError), interval)
    run().catch(onError)
  }).finally(() => {
    clearInterval(timer)
    timer = undefined
  })
}
