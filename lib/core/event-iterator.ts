import type { Channel } from './channel.js'
import { PEER_ENDED } from './stream-events.js'

/** With this many events unread, the substream delivers nothing more. */
const BACKLOG = 16

/** Listens from the call on, not from the first `next()`, so that nothing is missed in between. */
export function iterateEvents(
  { stream, inbox, dispatcher }: Channel,
  name: string,
  signal: AbortSignal | undefined,
): AsyncIterableIterator<unknown[]> {
  const backlog: unknown[][] = []
  const waiters: (() => void)[] = []
  let holding = false
  let ending: { error?: unknown } | undefined

  const hold = (wanted: boolean): void => {
    if (wanted === holding) return
    holding = wanted
    if (wanted) inbox.hold()
    else inbox.release()
  }
  const onEvent = (...args: unknown[]): void => {
    if (backlog.push(args) >= BACKLOG) hold(true)
    waiters.shift()?.()
  }
  const onError = (error: unknown): void => stop({ error })
  const onEnd = (): void => stop(stream.errored ? { error: stream.errored } : {})
  const onAbort = (): void => {
    backlog.length = 0
    stop({ error: signal?.reason })
  }
  const listeners = [
    [name, onEvent],
    ['error', onError],
    ['close', onEnd],
    [PEER_ENDED, onEnd],
  ] as const
  function stop(how: { error?: unknown }): void {
    ending ??= how
    for (const [event, listener] of listeners) stream.off(event, listener)
    signal?.removeEventListener('abort', onAbort)
    hold(false)
    for (const wake of waiters.splice(0)) wake()
  }

  for (const [event, listener] of listeners) stream.on(event, listener)
  signal?.addEventListener('abort', onAbort)
  if (signal?.aborted) onAbort()
  else if (stream.destroyed || dispatcher.ended) onEnd()

  return {
    async next() {
      while (backlog.length === 0 && !ending) await new Promise<void>((wake) => waiters.push(wake))
      const value = backlog.shift()
      if (backlog.length === 0) hold(false)
      if (value) return { done: false, value }
      const how = ending
      ending = {}
      if (how && 'error' in how) throw how.error
      return { done: true, value: undefined }
    },
    return() {
      backlog.length = 0
      ending = {}
      stop(ending)
      return Promise.resolve({ done: true, value: undefined })
    },
    [Symbol.asyncIterator]() {
      return this
    },
  }
}
