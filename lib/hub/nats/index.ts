import type { NatsConnection } from '@nats-io/nats-core'
import { v4 as uuid } from 'uuid'
import type { Backplane } from '../backplane.js'
import type { WatchedBackplane } from '../failure.js'
import { Bucket } from './bucket.js'
import { Bus } from './bus.js'
import { Leases } from './leases.js'
import { LONGEST_LEASE } from './packets.js'
import { Warnings } from './warnings.js'

export interface NatsOptions {
  /** Starts every subject, and names the bucket. Default: `'submux'`. */
  namespace?: string
  /** After this many milliseconds of silence a hub counts as dead. Default: 10,000. */
  lease?: number
}

/** Joins one hub to those on other machines. The connection stays yours to close. */
export function natsBackplane(
  connection: NatsConnection,
  { namespace = 'submux', lease = 10_000 }: NatsOptions = {},
): Backplane {
  if (typeof namespace !== 'string' || !/^[\w-]+$/.test(namespace)) {
    throw new TypeError('namespace may hold only letters, digits, _ and -')
  }
  if (!Number.isInteger(lease) || lease < 1000 || lease > LONGEST_LEASE) {
    throw new RangeError(`lease must be 1,000 to 3,600,000 milliseconds, not ${String(lease)}`)
  }
  const id = uuid()
  const warnings = new Warnings()
  const bus = new Bus(connection, { id, namespace, lease }, warnings)
  const bucket = new Bucket(connection, namespace, lease, warnings)
  const leases = new Leases(id, bucket, bus.holds, warnings)
  const backplane: WatchedBackplane = {
    id,
    publish: (subject, message) => bus.publish(subject, message),
    subscribe: (subject, listener) => bus.subscribe(subject, listener),
    claim: (name, onLost) => leases.claim(name, onLost),
    release: (name) => leases.release(name),
    ownerOf: (name) => leases.ownerOf(name),
    watch: (warn) => warnings.sendTo(warn),
    closing: () => leases.stopWaiting(),
    close() {
      leases.close()
      return bus.close()
    },
  }
  return backplane
}
