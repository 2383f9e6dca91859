import { setTimeout as sleep } from 'node:timers/promises'
import type { NatsConnection } from '@nats-io/nats-core'
import { ignore } from '../../callback.js'
import type { BackplaneSubscription } from '../backplane.js'
import type { FailureListener } from '../failure.js'
import { Feed } from './feed.js'
import { Holds } from './holds.js'
import { Ledger } from './ledger.js'
import { Monitor } from './monitor.js'
import { COUNT_SIZE, OVERHEAD, readPacket, writePacket, type Body } from './packets.js'
import { Subscriptions } from './subscriptions.js'
import { tokenFor } from './token.js'
import type { Warnings } from './warnings.js'

/** The token of the subject that every hub hears. */
const EVERYONE = 'hubs'

const BEATS_PER_LEASE = 10

/** How long NATS or another hub gets to answer, where we can go on without. In milliseconds. */
const ANSWER_TIME = 1000

/** How long a new hub waits to be greeted by the others. */
const GREETING_TIME = 100

/** Larger parts would only hold up the small messages behind them. */
const LARGEST_PACKET = 256 * 1024

interface Settings {
  readonly id: string
  readonly namespace: string
  readonly lease: number
}

/** Messages of any size over core NATS, numbered so that the ledger can tell what is missing. */
export class Bus {
  readonly holds: Holds
  private readonly connection: NatsConnection
  private readonly settings: Settings
  private readonly warnings: Warnings
  private readonly ledger: Ledger
  private readonly monitor: Monitor
  private readonly subscriptions: Subscriptions
  private readonly leaveEveryone: () => void
  private readonly timer: NodeJS.Timeout
  private readonly introduced: Promise<void>
  /** How many parts have gone out in this beat, by the subject's token. */
  private readonly counts = new Map<string, number>()
  private beat = 0
  private maxPayload = LARGEST_PACKET
  /** Why nothing more will arrive: the connection has ended, or we may not hear the other hubs. */
  private failure: Error | undefined

  constructor(connection: NatsConnection, settings: Settings, warnings: Warnings) {
    const { id, lease } = settings
    this.connection = connection
    this.settings = settings
    this.warnings = warnings
    this.ledger = new Ledger(id, lease)
    this.subscriptions = new Subscriptions(connection)
    this.monitor = new Monitor(connection, settings, warnings, {
      reconnected: () => this.subscriptions.recheck(),
      overSubscribed: (error) => this.subscriptions.overSubscribed(error),
      ended: (error) => {
        this.stop()
        this.fail(error)
      },
    })
    this.holds = new Holds(id, {
      introduced: () => this.introduced,
      ids: () => this.ledger.peers.keys(),
      send: (body) => this.send(EVERYONE, body),
      confirm: () => (this.failure ? Promise.reject(this.failure) : connection.flush()),
    })
    const { cancel, answered } = this.listen(EVERYONE, (error) => this.fail(error))
    this.leaveEveryone = cancel
    this.pulse()
    this.introduced = Promise.all([answered, this.flush()]).then(() => sleep(GREETING_TIME))
    const interval = lease / BEATS_PER_LEASE
    this.timer = setInterval(() => {
      this.pulse()
      this.ledger.elapse(interval)
    }, interval).unref()
  }

  /** How much a packet can carry. The limit is the server's, and unknown during a reconnect. */
  private get room(): number {
    this.maxPayload = this.connection.info?.max_payload ?? this.maxPayload
    return Math.max(Math.min(this.maxPayload, LARGEST_PACKET) - OVERHEAD, 1)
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
      const part: Body = ['part', index++, start === 0, start + room >= message.length, bytes]
      // One that is not admitted has been counted, so the others get a gap.
      if (this.monitor.admit(bytes.length + OVERHEAD)) this.send(token, part)
      start += room
    } while (start < message.length)
    counts.set(token, index)
  }

  subscribe(subject: string, listener: FailureListener): BackplaneSubscription {
    if (this.failure) return { ready: Promise.reject(this.failure), cancel: ignore }
    const { feeds } = this.ledger
    const token = tokenFor(subject)
    const feed = new Feed(listener)
    const { cancel, answered } = this.listen(token, (error) => {
      // Before it is live, whoever waits for `ready` is told.
      if (feed.isLive) this.warnings.raise(error)
      feed.fail(error)
    })
    feeds.set(token, feed)
    const joined = this.join(token, feed, answered)
    joined.catch(ignore)
    return {
      get ready() {
        return feed.failure ? Promise.reject(feed.failure) : joined
      },
      cancel() {
        cancel()
        feed.cancel()
        if (feeds.get(token) === feed) feeds.delete(token)
      },
    }
  }

  async close(): Promise<void> {
    this.stop()
    this.warnings.sendTo(undefined)
    this.leaveEveryone()
    this.pulse('', 0)
    await this.flush()
  }

  /** Without the others' counts so far, what came before our time would look lost. */
  private async join(token: string, feed: Feed, answered: Promise<void>): Promise<void> {
    await Promise.all([this.introduced, answered])
    if (!feed.failure) this.send(EVERYONE, ['join', token])
    feed.waitFor(this.ledger.peers.keys(), ANSWER_TIME)
    await feed.joined
    if (feed.failure) throw feed.failure
  }

  private stop(): void {
    clearInterval(this.timer)
    this.monitor.stop()
  }

  private fail(error: Error): void {
    if (this.failure) return
    this.failure = error
    // The hub warns of this through its own subscription, and the rest would only follow from it.
    this.warnings.sendTo(undefined)
    for (const feed of this.ledger.feeds.values()) feed.fail(error)
  }

  /** `answered` waits for NATS to accept or refuse, but not through an outage. */
  private listen(
    token: string,
    onRefused: (error: Error) => void,
  ): { cancel: () => void; answered: Promise<void> } {
    let answer!: () => void
    const answered = orGoOn(new Promise<void>((resolve) => (answer = resolve)))
    const cancel = this.subscriptions.add(this.subjectFor(token), {
      message: (bytes) => this.receive(token, bytes),
      accepted: answer,
      refused: (error) => {
        onRefused(error)
        answer()
      },
    })
    return { cancel, answered }
  }

  private receive(token: string, bytes: Uint8Array): void {
    const packet = readPacket(bytes)
    if (!packet || packet.from === this.settings.id) return
    if (!packet.body) return this.ledger.feeds.get(token)?.gap(packet.from)
    this.ledger.receive(packet, token)
    const { from, beat, body } = packet
    if (body[0] === 'join') this.send(body[1], ['mark', this.counts.get(body[1]) ?? 0])
    else if (body[0] === 'pulse' && beat === 0) this.pulse(from)
    this.holds.receive(packet)
  }

  private pulse(greets = '', patience = this.settings.lease): void {
    this.send(EVERYONE, ['pulse', [...this.counts], patience, greets])
    this.counts.clear()
    this.beat++
  }

  private send(token: string, body: Body): void {
    const packet = writePacket({ from: this.settings.id, beat: this.beat, body })
    try {
      this.connection.publish(this.subjectFor(token), packet)
    } catch {
      // It has been counted, so the others will miss it like any other that is lost.
    }
  }

  private subjectFor(token: string): string {
    return `${this.settings.namespace}.${token}`
  }

  /** Waits for NATS to have all that was sent, but not through an outage. */
  private flush(): Promise<void> {
    return orGoOn(this.connection.flush().catch(ignore))
  }
}

/** Waits for an answer, for no longer than `ANSWER_TIME`. */
async function orGoOn(answer: Promise<void>): Promise<void> {
  let timer: NodeJS.Timeout | undefined
  await Promise.race([answer, new Promise((resolve) => (timer = setTimeout(resolve, ANSWER_TIME)))])
  clearTimeout(timer)
}
