import { setTimeout as sleep } from 'node:timers/promises'
import type { NatsConnection, Subscription } from '@nats-io/nats-core'
import { ignore } from '../../callback.js'
import type { BackplaneSubscription } from '../backplane.js'
import { backplaneError, type FailureListener } from '../failure.js'
import { Feed } from './feed.js'
import { Ledger } from './ledger.js'
import { COUNT_SIZE, OVERHEAD, readPacket, writePacket, type Body } from './packets.js'
import { tokenFor } from './token.js'

/** The token of the subject that every hub hears. */
const EVERYONE = 'hubs'

const BEATS_PER_LEASE = 10

/** How long NATS or another hub gets to answer, where we can go on without. In milliseconds. */
const ANSWER_TIME = 1000

/** How long a new hub waits to be greeted by the others. */
const GREETING_TIME = 100

/** Larger parts would only hold up the small messages behind them. */
const LARGEST_PACKET = 256 * 1024

/** Messages of any size over core NATS, numbered so that the ledger can tell what is missing. */
export class Bus {
  private readonly connection: NatsConnection
  private readonly id: string
  private readonly namespace: string
  private readonly lease: number
  private readonly ledger: Ledger
  private readonly everyone: Subscription
  private readonly timer: NodeJS.Timeout
  private readonly introduced: Promise<void>
  /** How many parts have gone out in this beat, by the subject's token. */
  private readonly counts = new Map<string, number>()
  private beat = 0
  /** Why nothing more will arrive: the connection has closed, or NATS does not let us subscribe. */
  private failure: Error | undefined

  constructor(connection: NatsConnection, id: string, namespace: string, lease: number) {
    this.connection = connection
    this.id = id
    this.namespace = namespace
    this.lease = lease
    this.ledger = new Ledger(id, lease)
    this.everyone = this.listen(EVERYONE)
    this.pulse()
    this.introduced = this.flush().then(() => sleep(GREETING_TIME))
    const interval = lease / BEATS_PER_LEASE
    this.timer = setInterval(() => {
      this.pulse()
      this.ledger.elapse(interval)
    }, interval).unref()
    void connection.closed().then((cause) => {
      clearInterval(this.timer)
      this.fail(backplaneError('the NATS connection has closed', cause ?? undefined))
    })
  }

  /** How much a packet can carry. The limit is the server's, and may change at a reconnect. */
  private get room(): number {
    return Math.min(this.connection.info?.max_payload ?? Infinity, LARGEST_PACKET) - OVERHEAD
  }

  publish(subject: string, message: Uint8Array): void {
    const { counts, room } = this
    const token = tokenFor(subject)
    // The pulse has to fit in one packet.
    if (!counts.has(token) && (counts.size + 1) * COUNT_SIZE > room) this.pulse()
    let index = counts.get(token) ?? 0
    let start = 0
    do {
      const bytes = message.subarray(start, start + room)
      this.send(token, ['part', index++, start === 0, start + room >= message.length, bytes])
      start += room
    } while (start < message.length)
    counts.set(token, index)
  }

  subscribe(subject: string, listener: FailureListener): BackplaneSubscription {
    if (this.failure) return { ready: Promise.reject(this.failure), cancel: ignore }
    const { feeds } = this.ledger
    const token = tokenFor(subject)
    const subscription = this.listen(token)
    const feed = new Feed(listener)
    feeds.set(token, feed)
    const joined = this.join(token, feed)
    const ready = (): Promise<void> => (this.failure ? Promise.reject(this.failure) : joined)
    return {
      get ready() {
        return ready()
      },
      cancel() {
        subscription.unsubscribe()
        feed.cancel()
        if (feeds.get(token) === feed) feeds.delete(token)
      },
    }
  }

  async close(): Promise<void> {
    clearInterval(this.timer)
    this.everyone.unsubscribe()
    this.pulse('', 0)
    await this.flush()
  }

  /** Without the others' counts so far, what came before our time would look lost. */
  private async join(token: string, feed: Feed): Promise<void> {
    await this.introduced
    this.send(EVERYONE, ['join', token])
    feed.waitFor(this.ledger.peers.keys(), ANSWER_TIME)
    await feed.joined
    if (this.failure) throw this.failure
  }

  private fail(error: Error): void {
    if (this.failure) return
    this.failure = error
    for (const feed of this.ledger.feeds.values()) feed.fail(error)
  }

  private listen(token: string): Subscription {
    return this.connection.subscribe(`${this.namespace}.${token}`, {
      callback: (error, message) => {
        if (error) this.fail(backplaneError(`NATS refused a subscription: ${error.message}`, error))
        else this.receive(token, message.data)
      },
    })
  }

  private receive(token: string, bytes: Uint8Array): void {
    const packet = readPacket(bytes)
    if (!packet || packet.from === this.id) return
    if (!packet.body) return this.ledger.feeds.get(token)?.gap(packet.from)
    this.ledger.receive(packet, token)
    const { from, beat, body } = packet
    if (body[0] === 'join') this.send(body[1], ['mark', this.counts.get(body[1]) ?? 0])
    else if (body[0] === 'pulse' && beat === 0) this.pulse(from)
  }

  private pulse(greets = '', patience = this.lease): void {
    this.send(EVERYONE, ['pulse', [...this.counts], patience, greets])
    this.counts.clear()
    this.beat++
  }

  private send(token: string, body: Body): void {
    const packet = writePacket({ from: this.id, beat: this.beat, body })
    try {
      this.connection.publish(`${this.namespace}.${token}`, packet)
    } catch {
      // It has been counted, so the others will miss it like any other that is lost.
    }
  }

  /** Waits for NATS to have all that was sent, but not through an outage. */
  private async flush(): Promise<void> {
    const limit = sleep(ANSWER_TIME, undefined, { ref: false })
    await Promise.race([this.connection.flush().catch(ignore), limit])
  }
}
