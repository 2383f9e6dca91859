import type { KV } from '@nats-io/kv'
import type { NatsConnection } from '@nats-io/nats-core'
import { ignore } from '../../callback.js'
import { MuxError, toError } from '../../errors.js'
import { backplaneError } from '../failure.js'
import { Code, hasCode } from './codes.js'
import { createBucket } from './create.js'
import { Unavailable } from './retry.js'
import type { Warnings } from './warnings.js'

/** While this key lasts, the bucket may lack names that still have an owner. */
export const RECOVERING = 'recovering'

export interface Entry {
  readonly owner: string | undefined
  readonly revision: number
}

/**
 * The key-value bucket of owners. Its entries expire, and it is made again if it vanishes. It fails
 * with `Unavailable` or a MuxError, never with an error of the NATS client.
 */
export class Bucket {
  /** How long an entry lasts, in milliseconds. Whoever made the bucket has decided. */
  ttl: number
  private readonly connection: NatsConnection
  private readonly name: string
  private readonly warnings: Warnings
  private opening: Promise<KV> | undefined
  private hasOpened = false
  private vanished = false

  constructor(connection: NatsConnection, name: string, ttl: number, warnings: Warnings) {
    this.connection = connection
    this.name = name
    this.ttl = ttl
    this.warnings = warnings
    // Now, so as to notice if it vanishes. Topics work without it, and a claim tries again.
    this.open().catch(ignore)
  }

  async read(key: string): Promise<Entry> {
    try {
      const entry = await this.use((kv) => kv.get(key))
      const owner = entry?.operation === 'PUT' ? entry.string() : undefined
      return { owner, revision: entry?.revision ?? 0 }
    } catch (error) {
      throw this.explain(error)
    }
  }

  /** Sets or clears the owner, or gives `false` if the key has changed since it was read. */
  async write(key: string, owner: string | undefined, { revision }: Entry): Promise<boolean> {
    const options = { previousSeq: revision }
    try {
      await this.use<unknown>((kv) =>
        owner ? kv.put(key, owner, options) : kv.delete(key, options),
      )
      return true
    } catch (error) {
      if (hasCode(error, Code.wrongRevision, Code.wrongRevisionUnknown)) return false
      throw this.explain(error)
    }
  }

  private open(): Promise<KV> {
    return (this.opening ??= this.create().catch((error: unknown) => {
      this.opening = undefined
      throw error
    }))
  }

  private async use<T>(operation: (kv: KV) => Promise<T>): Promise<T> {
    const opening = this.open()
    try {
      return await operation(await opening)
    } catch (error) {
      if (!hasCode(error, Code.streamNotFound, Code.streamExists)) throw error
      if (hasCode(error, Code.streamNotFound) && this.opening === opening) {
        this.vanished = true
        this.opening = undefined
      }
      return operation(await this.open())
    }
  }

  private async create(): Promise<KV> {
    const kv = await createBucket(this.connection, this.name, this.ttl, this.warnings)
    if (this.vanished) await kv.put(RECOVERING, 'true')
    this.vanished = false
    const { ttl } = await kv.status()
    if (!(ttl > 0)) throw backplaneError(`the NATS bucket ${this.name} needs a TTL, as the lease`)
    this.ttl = ttl
    this.hasOpened = true
    return kv
  }

  private explain(error: unknown): Error {
    if (error instanceof MuxError) return error
    const cause = toError(error)
    if (this.willPass(cause)) return new Unavailable(cause.message, { cause })
    return backplaneError(`the NATS bucket ${this.name} has failed: ${cause.message}`, cause)
  }

  /** By name, since the application's copy of the client may not be ours. */
  private willPass(error: Error): boolean {
    if (error.name === 'TimeoutError') return true
    if (hasCode(error, Code.noLeader, Code.streamExists, Code.streamNotFound)) return true
    // The client says the same of a bucket with no leader as of a server with no JetStream.
    const isUnheard = error.name === 'JetStreamNotEnabled' && !hasCode(error.cause, Code.notEnabled)
    return isUnheard && (this.hasOpened || this.connection.info?.jetstream === true)
  }
}
