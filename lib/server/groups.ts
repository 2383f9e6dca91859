import { toWire } from '../app/protocol.js'
import { prepareBroadcast } from '../engine/broadcast.js'
import { checkEvent } from '../engine/names.js'
import type { Stream } from '../engine/stream.js'
import { MuxError, protocolError } from '../errors.js'
import { guard } from '../guard.js'
import type { BackplaneSubscription } from '../hub/backplane.js'
import { decode, encode } from '../hub/codec.js'
import type { FailureListener } from '../hub/failure.js'
import type { Services } from '../hub/session.js'

export type Event = [name: string, ...args: unknown[]]

/**
 * One subject for all groups. So a join needs no word with the backplane, and a server's events keep
 * their order across groups. The price is that each server reads them all.
 */
const SUBJECT = 'groups:submux'

/** A server whose backplane is down can still serve its own clients. */
const PATIENCE = 3000

/** `null` stands for every client. */
type Name = string | null

/** Sends to many clients at once. A member is the main substream of a peer. */
export class Groups implements FailureListener {
  readonly everyone = new Set<Stream>()
  readonly byName = new Map<string, Set<Stream>>()
  /** Resolves once the other servers are heard, or will not be soon. */
  readonly ready: Promise<void>
  private readonly services: Services
  private subscription: BackplaneSubscription | undefined

  /** Unless `isShared`, there are no other servers. */
  constructor(services: Services, isShared: boolean) {
    const { backplane, clock, warn } = services.host
    this.services = services
    if (isShared) this.subscription = backplane.subscribe(SUBJECT, this)
    this.ready = new Promise((resolve) => {
      if (!this.subscription) return resolve()
      clock.after(PATIENCE, resolve)
      void this.subscription.ready.catch(warn).then(resolve)
    })
  }

  join(name: string, member: Stream): void {
    const members = this.byName.get(name)
    if (members) members.add(member)
    else this.byName.set(name, new Set([member]))
  }

  leave(name: string, member: Stream): void {
    const members = this.byName.get(name)
    if (members?.delete(member) && members.size === 0) this.byName.delete(name)
  }

  /** Throws for an event that cannot cross, whether or not anyone would hear it. */
  send(name: Name, event: Event): void {
    const { host, topics } = this.services
    event[0] = toWire(event[0])
    checkEvent(event, { label: 'a group' })
    const members = this.membersOf(name)
    const message = this.subscription || !members ? encode(host, [name, ...event]) : undefined
    if (members) prepareBroadcast(members, event).send()
    if (this.subscription && message) topics.sharer.share(SUBJECT, message)
  }

  close(): void {
    this.subscription?.cancel()
    this.subscription = undefined
  }

  message(bytes: Uint8Array): void {
    const { host } = this.services
    guard(() => {
      const [name, ...event] = decode(host, bytes)
      if (typeof event[0] !== 'string') throw protocolError('an event for a group has no name')
      const members = this.membersOf(name as Name)
      if (members) prepareBroadcast(members, event as Event).send()
    }, host.warn)
  }

  gap(): void {
    const problem = 'events that another server sent to groups may have been lost (backplane)'
    this.services.host.warn(new MuxError('MUX_UNEXPECTED_ERROR', problem))
  }

  failed(error: Error): void {
    this.services.host.warn(error)
  }

  private membersOf(name: Name): Set<Stream> | undefined {
    const members = name === null ? this.everyone : this.byName.get(name)
    return members?.size ? members : undefined
  }
}
