import type { NatsConnection, Status } from '@nats-io/nats-core'
import { ignore } from '../../callback.js'
import { backplaneError } from '../failure.js'
import { canReconnect, knowsAnotherServer, leaveServer } from './leave.js'
import { Silence } from './silence.js'
import type { Warnings } from './warnings.js'

/** Milliseconds between pings, at most. */
const LONGEST_INTERVAL = 500

/** The share of a lease for which a server may be silent. The rest is for renewing names elsewhere. */
const SILENT_SHARE = 0.4

/** In milliseconds. A busy server may pause for less. */
const SHORTEST_SILENCE = 1000

/** How many bytes may wait for a server that is behind. The client itself has no limit. */
const MOST_UNCONFIRMED = 64 * 1024 * 1024

export interface MonitorListener {
  /** The client has sent its subscriptions again, perhaps to another server. */
  reconnected(): void
  /** NATS has refused a subscription for being one too many. It does not say which. */
  overSubscribed(error: Error): void
  /** The connection will not work again. */
  ended(error: Error): void
}

/** Watches the connection for what no call would show: errors, a silent server, and its end. */
export class Monitor {
  private readonly connection: NatsConnection
  private readonly namespace: string
  private readonly warnings: Warnings
  private readonly listener: MonitorListener
  private readonly statuses: AsyncIterable<Status> & { stop?(): void }
  private readonly timer: NodeJS.Timeout
  private readonly interval: number
  private readonly lease: number
  private readonly silence: Silence
  /** For how many milliseconds the server has counted as silent, if it does. */
  private silentFor: number | undefined
  private isConnected = true
  private ping: 'answered' | 'sent' | 'late' = 'answered'
  /** Bytes published since the last ping that was answered. */
  private unconfirmed = 0

  constructor(
    connection: NatsConnection,
    { namespace, lease }: { namespace: string; lease: number },
    warnings: Warnings,
    listener: MonitorListener,
  ) {
    this.connection = connection
    this.namespace = namespace
    this.warnings = warnings
    this.listener = listener
    this.interval = Math.min(lease / 10, LONGEST_INTERVAL)
    this.lease = lease
    this.silence = new Silence(connection, Math.max(lease * SILENT_SHARE, SHORTEST_SILENCE))
    this.timer = setInterval(() => this.check(), this.interval).unref()
    this.statuses = connection.status()
    void this.follow()
    if (connection.isClosed()) queueMicrotask(() => this.end())
  }

  /** Counts bytes that are about to be published, or gives `false` if too many are waiting. */
  admit(length: number): boolean {
    if (this.ping === 'late' && this.unconfirmed > MOST_UNCONFIRMED) {
      this.warn('NATS is more than 64 MiB behind, so messages to other hubs are dropped')
      return false
    }
    this.unconfirmed += length
    return true
  }

  stop(): void {
    clearInterval(this.timer)
    this.silence.reset()
    this.statuses.stop?.()
  }

  private async follow(): Promise<void> {
    for await (const status of this.statuses) {
      if (status.type === 'error') {
        this.complain(status.error)
      } else if (status.type === 'disconnect') {
        this.isConnected = false
        this.warn(`the connection to NATS at ${status.server} is lost`)
      } else if (status.type === 'reconnect') {
        this.isConnected = true
        this.silence.reset()
        this.silentFor = undefined
        this.warnings.reset()
        this.listener.reconnected()
      } else if (status.type === 'close') {
        this.end()
      }
    }
  }

  private complain(error: Error & { operation?: string; subject?: string }): void {
    const { operation, subject, message } = error
    if (/maximum subscriptions/i.test(message)) this.listener.overSubscribed(error)
    // A denied subscription or request fails by itself. Other subjects are the application's.
    if (operation === undefined) this.warn(`NATS reports an error: ${message}`, error)
    else if (operation === 'publish' && subject?.startsWith(`${this.namespace}.`)) {
      this.warn(`NATS refused to publish: ${message}`, error)
    }
  }

  private check(): void {
    const { connection } = this
    if (connection.isDraining()) return this.listener.ended(endOf(connection))
    if (this.ping === 'answered') return void this.sendPing()
    this.ping = 'late'
    if (this.isConnected && this.silence.elapse(this.interval)) this.onSilent()
    else this.silentFor = undefined
  }

  /** Leaving drops what is on its way, the application's messages too, so it has to be worth that. */
  private onSilent(): void {
    const { connection } = this
    const problem = `NATS at ${connection.getServer()} has been silent`
    this.silentFor = this.silentFor === undefined ? 0 : this.silentFor + this.interval
    // A lone server may only have paused. Yet its address may be a load balancer's.
    const isTime = this.silentFor >= this.lease || knowsAnotherServer(connection)
    if (isTime && canReconnect(connection)) {
      this.isConnected = false
      this.warn(`${problem} for too long, so the hub leaves`)
      leaveServer(connection)
    } else if (this.silentFor === 0) {
      this.warn(`${problem}, and the hub waits for it`)
    }
  }

  private async sendPing(): Promise<void> {
    const { unconfirmed } = this
    this.ping = 'sent'
    this.silence.begin(this.interval)
    this.silentFor = undefined
    // It fails when the client tries a new connection, and drops what it had yet to send.
    await this.connection.flush().catch(ignore)
    this.ping = 'answered'
    this.unconfirmed -= unconfirmed
  }

  private end(): void {
    void this.connection.closed().then((cause) => this.listener.ended(closedError(cause)))
  }

  private warn(problem: string, cause?: Error): void {
    this.warnings.raise(backplaneError(problem, cause))
  }
}

/** Why the client takes no more subscriptions. */
export function endOf(connection: NatsConnection): Error {
  return connection.isClosed() ? closedError() : backplaneError('the NATS connection is draining')
}

function closedError(cause?: Error | void): Error {
  return backplaneError('the NATS connection has closed', cause ?? undefined)
}
