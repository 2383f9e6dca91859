// Opens the bucket, or makes the best one that this server and account allow.
import { setTimeout as sleep } from 'node:timers/promises'
import { Kvm, type KV } from '@nats-io/kv'
import type { NatsConnection } from '@nats-io/nats-core'
import { backplaneError } from '../failure.js'
import { Code, hasCode, isAnswer } from './codes.js'
import type { Warnings } from './warnings.js'

const REPLICAS = 3

/** How many milliseconds a cluster that has just started gets to find its other nodes. */
const SETTLING_TIME = 2000

/** For an account that requires `max_bytes`, which it then reserves. A name takes some 200. */
const SIZES = [8 * 1024 * 1024, 1024 * 1024, 64 * 1024]

type Create = (maxBytes?: number) => Promise<KV>

export async function createBucket(
  connection: NatsConnection,
  name: string,
  ttl: number,
  warnings: Warnings,
): Promise<KV> {
  // A direct read may come from a replica that is behind.
  const options = { ttl, history: 1, allow_direct: false }
  const create = (replicas: number): Promise<KV> =>
    withSize((max_bytes) => new Kvm(connection).create(name, { ...options, replicas, max_bytes }))
  try {
    return await create(REPLICAS).catch(async (error: unknown) => {
      if (!hasCode(error, Code.noPeers, Code.insufficientResources)) throw error
      await sleep(SETTLING_TIME)
      return create(REPLICAS)
    })
  } catch (error) {
    if (!isRefusal(error)) throw error
    const kv = await create(1)
    if (error.code !== Code.notClustered) {
      const problem = `NATS refused ${REPLICAS} replicas, so the bucket ${name} has one`
      warnings.raise(backplaneError(`${problem}: ${error.message}`, error))
    }
    return kv
  }
}

async function withSize(create: Create): Promise<KV> {
  let refusal: unknown
  try {
    return await create()
  } catch (error) {
    if (!hasCode(error, Code.maxBytesRequired)) throw error
  }
  for (const size of SIZES) {
    try {
      return await create(size)
    } catch (error) {
      if (!isRefusal(error)) throw error
      refusal = error
    }
  }
  throw refusal
}

/** Whether a more modest bucket may be allowed. */
function isRefusal(error: unknown): error is Error & { code: number } {
  return isAnswer(error) && !hasCode(error, Code.noLeader, Code.streamExists)
}
