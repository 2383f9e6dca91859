import { Kvm, type KV } from '@nats-io/kv'
import type { NatsConnection } from '@nats-io/nats-core'
import { backplaneError } from '../failure.js'

// JetStream's error codes.
const STREAM_EXISTS = 10058
const STREAM_NOT_FOUND = 10059
const WRONG_REVISION = [10071, 10164]

/** While this key lasts, the bucket may lack names that still have an owner. */
export const RECOVERING = 'recovering'

export interface Entry {
  readonly owner: string | undefined
  readonly revision: number
}

/** The key-value bucket of owners. Its entries expire, and it is made again if it vanishes. */
export class Bucket {
  /** How long an entry lasts, in milliseconds. Whoever made the bucket has decided. */
  ttl: number
  private readonly connection: NatsConnection
  private readonly name: string
  private opening: Promise<KV> | undefined
  private vanished = false

  constructor(connection: NatsConnection, name: string, ttl: number) {
    this.connection = connection
    this.name = name
    this.ttl = ttl
  }

  async read(key: string): Promise<Entry> {
    const entry = await this.use((kv) => kv.get(key))
    const owner = entry?.operation === 'PUT' ? entry.string() : undefined
    return { owner, revision: entry?.revision ?? 0 }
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
      if (WRONG_REVISION.includes(codeOf(error))) return false
      throw error
    }
  }

  open(): Promise<KV> {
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
      const code = codeOf(error)
      if (code !== STREAM_NOT_FOUND && code !== STREAM_EXISTS) throw error
      if (code === STREAM_NOT_FOUND && this.opening === opening) {
        this.vanished = true
        this.opening = undefined
      }
      return operation(await this.open())
    }
  }

  private async create(): Promise<KV> {
    // A direct read may come from a replica that is behind.
    const options = { ttl: this.ttl, history: 1, allow_direct: false }
    const kv = await new Kvm(this.connection).create(this.name, options)
    if (this.vanished) await kv.put(RECOVERING, 'true')
    this.vanished = false
    const { ttl } = await kv.status()
    if (!(ttl > 0)) throw backplaneError(`the NATS bucket ${this.name} needs a TTL, as the lease`)
    this.ttl = ttl
    return kv
  }
}

function codeOf(error: unknown): number {
  return Number((error as { code?: unknown } | undefined)?.code)
}
