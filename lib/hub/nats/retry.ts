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
  /** Whether the hub is closing: then no further attempt starts, and the next failure is final. */
  readonly isClosing?: () => boolean
}

/**
 * Repeats `attempt` until one gives a result, or fails with anything but `Unavailable`. Attempts
 * overlap, because one that NATS has lost takes long to fail and one that is slow may yet succeed.
 * So each has to ask `isWanted` before it changes anything.
 */
export function retry<T>(
  attempt: (isWanted: () => boolean) => Promise<T>,
  { interval, limit, onRetry, isClosing }: RetryOptions,
): Promise<T> {
  let timer: NodeJS.Timeout | undefined
  return new Promise<T>((resolve, reject) => {
    let waited = 0
    let reason = new Unavailable('timeout')
    let running = 0
    const giveUp = (when: string): void =>
      reject(
        backplaneError(`the names in NATS were unavailable ${when}: ${reason.message}`, reason),
      )
    const onError = (error: unknown): void => {
      if (!(error instanceof Unavailable)) return reject(error)
      reason = error
      if (isClosing?.()) giveUp('at closing')
    }
    const run = async (): Promise<void> => {
      if (waited >= limit) return giveUp(`for ${limit} ms`)
      const isRetry = waited > 0
      waited += interval
      if (isRetry && isClosing?.()) return running > 0 ? undefined : giveUp('at closing')
      if (isRetry) onRetry?.()
      running++
      resolve(await attempt(() => timer !== undefined).finally(() => running--))
    }
    timer = setInterval(() => void run().catch(onError), interval)
    run().catch(onError)
  }).finally(() => {
    clearInterval(timer)
    timer = undefined
  })
}
