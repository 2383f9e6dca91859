import { Buffer } from '#platform'
import type { FailureListener } from '../failure.js'

/** One subscription: it puts messages together, and knows from when on it is owed them. */
export class Feed {
  /** Settles when the joining is over. */
  readonly joined: Promise<void>
  private readonly listener: FailureListener
  private state: 'joining' | 'live' | 'cancelled' = 'joining'
  /** The hubs that have yet to say how far they have counted on this subject. */
  private awaited: Set<string> | undefined
  private timer: NodeJS.Timeout | undefined
  private onJoined!: () => void
  /** The message that each hub is in the middle of. */
  private readonly partial = new Map<string, Uint8Array[]>()

  constructor(listener: FailureListener) {
    this.listener = listener
    this.joined = new Promise((resolve) => (this.onJoined = resolve))
  }

  /** A hub that does not answer in time is held to a count of 0, which errs towards a gap. */
  waitFor(hubs: Iterable<string>, milliseconds: number): void {
    if (this.state !== 'joining') return
    this.awaited = new Set(hubs)
    if (this.awaited.size === 0) this.become('live')
    else this.timer = setTimeout(() => this.become('live'), milliseconds)
  }

  /** It is known how far this hub has counted, or that it has gone. */
  placed(hub: string): void {
    if (this.awaited?.delete(hub) && this.awaited.size === 0) this.become('live')
  }

  part(from: string, first: boolean, last: boolean, bytes: Uint8Array): void {
    const parts = first ? [] : this.partial.get(from)
    // Its start came before our time, or has been reported as a gap.
    if (!parts) return
    parts.push(bytes)
    if (!last) return void this.partial.set(from, parts)
    this.partial.delete(from)
    if (this.state === 'live') this.listener.message(first ? bytes : Buffer.concat(parts), from)
  }

  gap(from: string): void {
    this.partial.delete(from)
    if (this.state === 'live') this.listener.gap(from)
  }

  /** One that is still joining hears of it through `ready`. */
  fail(error: Error): void {
    const wasLive = this.state === 'live'
    this.cancel()
    if (wasLive) this.listener.failed?.(error)
  }

  cancel(): void {
    this.become('cancelled')
  }

  private become(state: 'live' | 'cancelled'): void {
    clearTimeout(this.timer)
    this.state = state
    this.awaited = undefined
    this.onJoined()
  }
}
