/** The same warning is not given again for this many milliseconds. */
const QUIET_TIME = 60_000

/** The most warnings in that time. */
const MOST = 64

/** Passes trouble on to the hub, without a flood: NATS complains once for each message. */
export class Warnings {
  private listener: ((error: Error) => void) | undefined
  /** When each was given, by its message. */
  private readonly recent = new Map<string, number>()

  sendTo(listener: ((error: Error) => void) | undefined): void {
    this.listener = listener
  }

  raise(error: Error): void {
    const { listener, recent } = this
    const now = performance.now()
    for (const [message, time] of recent) if (now - time > QUIET_TIME) recent.delete(message)
    if (!listener || recent.has(error.message) || recent.size >= MOST) return
    recent.set(error.message, now)
    listener(error)
  }

  /** On a new connection, old trouble is news again. */
  reset(): void {
    this.recent.clear()
  }
}
