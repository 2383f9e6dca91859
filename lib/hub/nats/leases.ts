import { setTimeout as sleep } from 'node:timers/promises'
import { MuxError, toError } from '../../errors.js'
import { guard, throwUncaught } from '../../guard.js'
import { backplaneError } from '../failure.js'
import { hubClosed } from '../protocol.js'
import { RECOVERING, type Bucket } from './bucket.js'
import type { Holds } from './holds.js'
import { retry, Unavailable } from './retry.js'
import { tokenFor } from './token.js'
import type { Warnings } from './warnings.js'

const RENEWALS_PER_LEASE = 4

/** How many milliseconds we wait for the bucket: an election takes up to 9 s, and may be repeated. */
const PATIENCE = 20_000

/** Milliseconds between attempts, at most. */
const LONGEST_RETRY = 1000

interface Lease {
  readonly key: string
  readonly onLost: (reason: Error) => void
  renewal?: NodeJS.Timeout
  expiry?: NodeJS.Timeout
  /** By `performance.now()`. It counts from before the write, so it is never later than NATS's. */
  until: number
}

/** Names with one owner. Each is a key that expires unless its hub keeps writing it. */
export class Leases {
  private readonly id: string
  private readonly bucket: Bucket
  private readonly holds: Holds
  private readonly warnings: Warnings
  private readonly held = new Map<string, Lease>()
  /** Those whose renewal the bucket has yet to answer. We ask for a hold while there are any. */
  private readonly overdue = new Set<Lease>()
  private isClosing = false

  constructor(id: string, bucket: Bucket, holds: Holds, warnings: Warnings) {
    this.id = id
    this.bucket = bucket
    this.holds = holds
    this.warnings = warnings
  }

  private get interval(): number {
    return Math.min(this.bucket.ttl / RENEWALS_PER_LEASE, LONGEST_RETRY)
  }

  async claim(name: string, onLost: Lease['onLost']): Promise<boolean> {
    const key = tokenFor(name)
    await this.holds.known()
    while ((await this.persist(() => this.bucket.read(RECOVERING))).owner) {
      await sleep(this.interval)
      this.checkOpen()
    }
    const writtenAt = await this.persist((isWanted) =>
      this.write(key, this.id, (owner) => {
        if (owner === undefined && this.holds.isGiven) throw onHold()
        return isWanted()
      }),
    )
    if (writtenAt === undefined) return false
    const lease: Lease = { key, onLost, until: 0 }
    this.held.set(key, lease)
    this.extend(lease, writtenAt)
    return true
  }

  async release(name: string): Promise<void> {
    const lease = this.held.get(tokenFor(name))
    if (!lease) return
    this.drop(lease)
    // After the TTL the name is free anyway.
    const limit = Math.min(this.bucket.ttl, PATIENCE)
    // A closing hub still waits for one attempt, which on a slow link may outlast the interval.
    const options = { interval: this.interval, limit, isClosing: () => this.isClosing }
    await retry((isWanted) => this.write(lease.key, undefined, isWanted), options)
  }

  async ownerOf(name: string): Promise<string | undefined> {
    const { bucket, holds } = this
    const key = tokenFor(name)
    const lease = this.held.get(key)
    if (lease && this.timeLeft(lease) > 0) return this.id
    await holds.known()
    return this.persist(async () => {
      const wasOnHold = holds.isGiven
      const { owner } = await bucket.read(key)
      if (owner === undefined && (wasOnHold || holds.isGiven)) throw onHold()
      return owner
    })
  }

  /** Claims and lookups that have to wait give up, and releases are not repeated, so that the hub can close. */
  stopWaiting(): void {
    this.isClosing = true
  }

  close(): void {
    this.stopWaiting()
    for (const lease of this.held.values()) this.drop(lease)
  }

  private checkOpen(): void {
    if (this.isClosing) throw hubClosed()
  }

  private persist<T>(attempt: (isWanted: () => boolean) => Promise<T>): Promise<T> {
    const onRetry = (): void => this.checkOpen()
    return retry(attempt, { interval: this.interval, limit: PATIENCE, onRetry })
  }

  /**
   * Gives the time just before the write, or nothing if the key is another hub's. It reads first
   * each time, because revisions start again when NATS loses its store, and ours could then be that
   * of somebody else's entry.
   */
  private async write(
    key: string,
    owner: string | undefined,
    mayReplace: (owner: string | undefined) => boolean,
  ): Promise<number | undefined> {
    for (;;) {
      const entry = await this.bucket.read(key)
      if (entry.owner !== undefined && entry.owner !== this.id) return undefined
      const time = performance.now()
      if (!mayReplace(entry.owner) || (entry.owner ?? owner) === undefined) return time
      if (await this.bucket.write(key, owner, entry)) return time
    }
  }

  private async renew(lease: Lease): Promise<void> {
    const isHeld = (): boolean => this.held.get(lease.key) === lease
    const onRetry = (): void => {
      if (!isHeld()) throw new Error('the name has been given up')
      this.overdue.add(lease)
      this.holds.begin(this.bucket.ttl)
    }
    const start = performance.now()
    try {
      const writtenAt = await retry(
        (isWanted) => this.write(lease.key, this.id, () => isWanted() && isHeld()),
        { interval: this.interval, limit: PATIENCE, onRetry },
      )
      if (!isHeld()) return
      if (writtenAt !== undefined) this.extend(lease, writtenAt)
      else this.lose(lease, new MuxError('MUX_NAME_TAKEN', 'another hub has taken the name'))
    } catch (error) {
      if (!isHeld()) return
      // The next renewal may yet be in time.
      this.schedule(lease, start)
      this.warnings.raise(toError(error))
    }
  }

  private extend(lease: Lease, writtenAt: number): void {
    lease.until = writtenAt + this.bucket.ttl
    this.schedule(lease, writtenAt)
  }

  /** Ends one renewal, made at `time`, and plans the next. */
  private schedule(lease: Lease, time: number): void {
    this.settle(lease)
    const delay = time + this.bucket.ttl / RENEWALS_PER_LEASE - performance.now()
    lease.renewal = setTimeout(() => void this.renew(lease), Math.max(delay, 0)).unref()
    this.awaitExpiry(lease)
  }

  private awaitExpiry(lease: Lease): void {
    const check = (): void => {
      if (this.timeLeft(lease) > 0) return this.awaitExpiry(lease)
      const problem = `the hub could not renew its hold on the name within ${this.bucket.ttl} ms (lease)`
      this.lose(lease, new MuxError('MUX_TIMEOUT', problem))
      this.warnings.raise(backplaneError('a name is lost, since NATS did not renew it in time'))
    }
    lease.expiry = setTimeout(check, Math.max(this.timeLeft(lease), 0)).unref()
  }

  private timeLeft(lease: Lease): number {
    const heldUntil = this.overdue.has(lease) ? this.holds.until : 0
    return Math.max(lease.until, heldUntil) - performance.now()
  }

  private lose(lease: Lease, reason: Error): void {
    this.drop(lease)
    guard(() => lease.onLost(reason), throwUncaught)
  }

  private drop(lease: Lease): void {
    this.held.delete(lease.key)
    this.settle(lease)
  }

  /** Stops the lease's timers, and the hold if it was the last to need one. */
  private settle(lease: Lease): void {
    clearTimeout(lease.renewal)
    clearTimeout(lease.expiry)
    this.overdue.delete(lease)
    if (this.overdue.size === 0) this.holds.end()
  }
}

function onHold(): Unavailable {
  return new Unavailable('another hub has yet to renew its names')
}
