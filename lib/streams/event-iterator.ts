import type { DuplexFace } from './face.js'

/** Raised on a substream when the peer's end has been reached, even behind unread data. */
export const PEER_ENDED: unique symbol = Symbol('peerEnded')

/** With this many events unread, or this many bytes, the substream delivers nothing more. */
const BACKLOG = 16
const BACKLOG_WEIGHT = 16 * 1024 * 1024

interface Unread {
  readonly args: unknown[]
  readonly weight: number
  /** Someone else has heard the event too. */
  readonly shared: boolean
}

/** Listens from the call on, not from the first `next()`, so that nothing is missed in between. */
export function iterateEvents(
  face: DuplexFace,
  name: string,
  signal: AbortSignal | undefined,
): AsyncIterableIterator<unknown[]> {
  const { stream } = face
  const { inbox, dispatcher, mux } = face.channel
  const backlog: Unread[] = []
  let backlogWeight = 0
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
    const weight = dispatcher.delivering?.weight ?? 0
    backlog.push({ args, weight, shared: face.audience(name) > 1 })
    backlogWeight += weight
    inbox.pin(weight)
    if (backlog.length >= BACKLOG || backlogWeight >= BACKLOG_WEIGHT) hold(true)
    waiters.shift()?.()
  }
  const take = (): Unread | undefined => {
    const event = backlog.shift()
    backlogWeight -= event?.weight ?? 0
    inbox.unpin(event?.weight ?? 0)
    return event
  }
  const onError = (error: unknown): void => stop({ error })
  const onEnd = (): void => stop(stream.errored ? { error: stream.errored } : {})
  const onAbort = (): void => abandon({ error: signal?.reason })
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
  function abandon(how: { error?: unknown }): void {
    for (let event = take(); event; event = take()) {
      if (!event.shared) mux.sealer.discardIn(event.args)
    }
    ending = how
    stop(how)
  }

  // In front, so that a `once` listener is still there to be counted.
  for (const [event, listener] of listeners) stream.prependListener(event, listener)
  signal?.addEventListener('abort', onAbort)
  if (signal?.aborted) onAbort()
  else if (stream.destroyed || face.hasEnded) onEnd()

  return {
    async next() {
      if (signal?.aborted && backlog.length > 0) onAbort()
      while (backlog.length === 0 && !ending) await new Promise<void>((wake) => waiters.push(wake))
      const value = take()?.args
      if (backlog.length === 0) hold(false)
      if (value) return { done: false, value }
      const how = ending
      ending = {}
      if (how && 'error' in how) throw how.error
      return { done: true, value: undefined }
    },
    return() {
      abandon({})
      return Promise.resolve({ done: true, value: undefined })
    },
    [Symbol.asyncIterator]() {
      return this
    },
  }
}
