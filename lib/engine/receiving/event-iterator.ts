/** With this many events unread, the source delivers nothing more. */
const BACKLOG = 16

export interface Unread {
  readonly args: unknown[]
  readonly weight: number
  /** Someone else has heard the event too. */
  readonly shared: boolean
}

/** With an `error`, the iteration throws it. */
export interface Ending {
  readonly error?: unknown
}

/** Where the events of one name come from. */
export interface EventSource {
  /** Returns a function that stops listening. */
  listen(onEvent: (event: Unread) => void, onEnd: (how: Ending) => void): () => void
  /** Set if there will be no events, because the source has ended already. */
  readonly ending: Ending | undefined
  /** It is held while this many bytes are unread, however few the events. */
  readonly mostWeight: number
  hold(isHeld: boolean): void
  pin(weight: number): void
  unpin(weight: number): void
  /** Closes the streams in an event that nobody will be given. */
  discard(args: unknown[]): void
  /** The loop has dealt with every event so far, or is over. */
  caughtUp?(): void
}

/** Listens from the call on, not from the first `next()`, so that nothing is missed in between. */
export function iterateEvents(
  source: EventSource,
  signal: AbortSignal | undefined,
): AsyncIterableIterator<unknown[]> {
  const backlog: Unread[] = []
  let backlogWeight = 0
  const waiters: (() => void)[] = []
  let holding = false
  let ending: Ending | undefined

  const hold = (wanted: boolean): void => {
    if (wanted !== holding) source.hold((holding = wanted))
  }
  const onEvent = (event: Unread): void => {
    backlog.push(event)
    backlogWeight += event.weight
    source.pin(event.weight)
    if (backlog.length >= BACKLOG || backlogWeight >= source.mostWeight) hold(true)
    waiters.shift()?.()
  }
  const take = (): Unread | undefined => {
    const event = backlog.shift()
    backlogWeight -= event?.weight ?? 0
    source.unpin(event?.weight ?? 0)
    return event
  }
  const onAbort = (): void => abandon({ error: signal?.reason })
  function stop(how: Ending): void {
    ending ??= how
    stopListening()
    signal?.removeEventListener('abort', onAbort)
    hold(false)
    for (const wake of waiters.splice(0)) wake()
  }
  function abandon(how: Ending): void {
    for (let event = take(); event; event = take()) if (!event.shared) source.discard(event.args)
    ending = how
    stop(how)
    source.caughtUp?.()
  }

  const stopListening = source.listen(onEvent, stop)
  signal?.addEventListener('abort', onAbort)
  if (signal?.aborted) onAbort()
  else if (source.ending) stop(source.ending)

  return {
    async next() {
      if (signal?.aborted && backlog.length > 0) onAbort()
      if (backlog.length === 0) source.caughtUp?.()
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
