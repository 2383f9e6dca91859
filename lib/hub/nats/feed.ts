import { Buffer } from '#platform'
import { guard, throwUncaught } from '../../guard.js'
import { Collector } from '../../wire/bytes.js'
import type { FailureListener } from '../failure.js'

/** Four times what NATS lets a reader fall behind by. A message that grows past it is a gap. */
const LARGEST_MESSAGE = 256 * 1024 * 1024

/** One subscription: it puts messages together, and knows from when on it is owed them. */
export class Feed {
  /** Settles when the joining is over. */
  readonly joined: Promise<void>
  /** Why nothing more will arrive. */
  failure: Error | undefined
  private readonly listener: FailureListener
  private state: 'joining' | 'live' | 'cancelled' = 'joining'
  /** The hubs that have yet to say how far they have counted on this subject. */
  private awaited: Set<string> | undefined
  private timer: NodeJS.Timeout | undefined
  private onJoined!: () => void
  /** The message that each hub is in the middle of. */
  private readonly partial = new Map<string, Collector>()

  constructor(listener: FailureListener) {
    this.listener = listener
    this.joined = new Promise((resolve) => (this.onJoined = resolve))
  }

  get isLive(): boolean {
    return this.state === 'live'
  }

  /** A hub that does not answer in time is held to a count of 0, which errs towards a gap. */
  waitFor(hubs: Iterable<string>, milliseconds: number): void {
    if (this.state !== 'joining') return
    this.awaited = new Set(hubs)
    if (this.awaited.size === 0) this.become('live')
    else this.timer = setTimeout(() => this.become('live'), milliseconds)
  }

  /** It is known how far this hub has counted. */
  placed(hub: string): void {
    if (this.awaited?.delete(hub) && this.awaited.size === 0) this.become('live')
  }

  /** This hub has gone. */
  forget(hub: string): void {
    this.partial.delete(hub)
    this.placed(hub)
  }

  /** `bytes` are copied, since they are a view that keeps a whole read of the socket alive. */
  part(from: string, first: boolean, last: boolean, bytes: Uint8Array): void {
    const message = first ? new Collector() : this.partial.get(from)
    this.partial.delete(from)
    if (first && last) return this.deliver(Buffer.from(bytes), from)
    // Its start came before our time, or has been reported as a gap.
    if (!message) return
    if (message.length + bytes.length > LARGEST_MESSAGE) return this.gap(from)
    message.add(bytes)
    if (last) this.deliver(message.bytes, from)
    else this.partial.set(from, message)
  }

  gap(from: string): void {
    this.partial.delete(from)
    if (this.isLive) guard(() => this.listener.gap(from), throwUncaught)
  }

  /** One that is still joining hears of it through `ready`. */
  fail(error: Error): void {
    const { isLive } = this
    this.failure ??= error
    this.cancel()
    if (isLive) guard(() => this.listener.failed?.(error), throwUncaught)
  }

  cancel(): void {
    this.partial.clear()
    this.become('cancelled')
  }

  /** An exception that reached the NATS client would stop it reading, for good. */
  private deliver(message: Uint8Array, from: string): void {
    if (this.isLive) guard(() => this.listener.message(message, from), throwUncaught)
  }

  private become(state: 'live' | 'cancelled'): void {
    clearTimeout(this.timer)
    this.state = state
    this.awaited = undefined
    this.onJoined()
  }
}
