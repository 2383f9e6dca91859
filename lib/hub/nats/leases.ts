import { setTimeout as sleep } from 'node:timers/promises'
import type { NatsConnection } from '@nats-io/nats-core'
import { ignore } from '../../callback.js'
import { MuxError } from '../../errors.js'
import { Bucket, RECOVERING } from './bucket.js'
import { tokenFor } from './token.js'

const RENEWALS_PER_LEASE = 4

interface Lease {
  readonly onLost: (reason: Error) => void
  readonly renewal: NodeJS.Timeout
  expiry?: NodeJS.Timeout
  /** By `performance.now()`. It counts from before the write, so it is never later than NATS's. */
  until: number
}

/** Names with one owner. Each is a key that expires unless its hub keeps writing it. */
export class Leases {
  private readonly id: string
  private readonly bucket: Bucket
  private readonly held = new Map<string, Lease>()

  constructor(connection: NatsConnection, id: string, bucket: string, lease: number) {
    this.id = id
    this.bucket = new Bucket(connection, bucket, lease)
    // Now, so as to notice if it vanishes. Topics work without it, and a claim tries again.
    this.bucket.open().catch(ignore)
  }

  async claim(name: string, onLost: Lease['onLost']): Promise<boolean> {
    const { bucket } = this
    const key = tokenFor(name)
    while ((await bucket.read(RECOVERING)).owner) await sleep(bucket.ttl / RENEWALS_PER_LEASE)
    const start = performance.now()
    if (!(await this.write(key, this.id))) return false
    // Attempts may overlap, since one that is lost in an outage takes long to fail.
    const renewal = setInterval(() => void this.renew(key, lease), bucket.ttl / RENEWALS_PER_LEASE)
    const lease: Lease = { onLost, renewal: renewal.unref(), until: 0 }
    this.held.set(key, lease)
    this.extend(key, lease, start)
    return true
  }

  async release(name: string): Promise<void> {
    const key = tokenFor(name)
    if (this.drop(key)) await this.write(key, undefined)
  }

  async ownerOf(name: string): Promise<string | undefined> {
    const key = tokenFor(name)
    if (performance.now() < (this.held.get(key)?.until ?? 0)) return this.id
    return (await this.bucket.read(key)).owner
  }

  /**
   * Gives `false` if the key is another hub's. It reads first each time, because revisions start
   * again when NATS loses its store, and ours could then be that of somebody else's entry.
   */
  private async write(key: string, owner?: string, isWanted = () => true): Promise<boolean> {
    for (;;) {
      const entry = await this.bucket.read(key)
      if (entry.owner !== undefined && entry.owner !== this.id) return false
      if (!isWanted() || (entry.owner ?? owner) === undefined) return true
      if (await this.bucket.write(key, owner, entry)) return true
    }
  }

  private async renew(key: string, lease: Lease): Promise<void> {
    const isHeld = (): boolean => this.held.get(key) === lease
    const start = performance.now()
    // After a failure the next attempt may yet be in time.
    const isOurs = await this.write(key, this.id, isHeld).catch(ignore)
    if (isOurs === undefined || !isHeld()) return
    if (isOurs) this.extend(key, lease, start)
    else this.lose(key, new MuxError('MUX_NAME_TAKEN', 'another hub has taken the name'))
  }

  private extend(key: string, lease: Lease, start: number): void {
    const { ttl } = this.bucket
    const expire = (): void => {
      const problem = `the hub could not renew its hold on the name within ${ttl} ms (lease)`
      this.lose(key, new MuxError('MUX_TIMEOUT', problem))
    }
    lease.until = Math.max(lease.until, start + ttl)
    clearTimeout(lease.expiry)
    lease.expiry = setTimeout(expire, Math.max(lease.until - performance.now(), 0)).unref()
  }

  private lose(key: string, reason: Error): void {
    this.drop(key)?.onLost(reason)
  }

  private drop(key: string): Lease | undefined {
    const lease = this.held.get(key)
    this.held.delete(key)
    clearInterval(lease?.renewal)
    clearTimeout(lease?.expiry)
    return lease
  }
}
