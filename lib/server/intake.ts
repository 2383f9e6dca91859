import type { Audience } from '../app/audience.js'
import { Intake, type Call, type Controlled } from '../app/intake.js'
import { Control } from '../app/protocol.js'
import type { Channel } from '../engine/channel.js'
import type { Job } from '../engine/requests/job.js'
import { hasCode, MuxError } from '../errors.js'
import { HIGH_WATER } from '../engine/sending/high-water.js'
import { guard } from '../guard.js'
import { ignore } from '../callback.js'
import type { Message } from '../wire/packet.js'
import { runLayers, type Layer } from './middleware.js'
import type { Settings } from './options.js'
import { Rate } from './rate.js'

export interface IntakeNeeds {
  readonly settings: Settings
  readonly layers: readonly Layer[]
}

/** A server's intake also runs the middleware, and slows a client that would take too much. */
export class ServerIntake extends Intake {
  readonly rate: Rate
  /** The 'connection' listeners have settled. */
  isOpen = false
  private readonly server: IntakeNeeds
  private readonly peer: object
  private isSlowed = false
  /** The events whose listeners or middleware have yet to settle, and their memory. */
  private pending = 0
  private pendingWeight = 0
  private isSwamped = false

  constructor(
    channel: Channel,
    audience: Audience,
    owner: Controlled & { readonly peer: object },
    server: IntakeNeeds,
  ) {
    super(channel, audience, owner, server.settings.validate)
    this.server = server
    this.peer = owner.peer
    this.rate = new Rate(channel.mux.clock, server.settings.maxRate)
    this.onPending = (settled) => this.track(settled)
    channel.inbox.hold()
  }

  /** The application is done with all that it has been given. */
  get isIdle(): boolean {
    return this.pending + this.channel.responder.size + this.audience.busyLoops === 0
  }

  protected override get hasMiddleware(): boolean {
    return this.server.layers.length > 0
  }

  open(): void {
    if (!this.isOpen) this.channel.inbox.release()
    this.isOpen = true
  }

  override stop(): void {
    super.stop()
    this.open()
  }

  /** A 'connection' listener that loops over events would otherwise wait for itself. */
  override loopWaits(): void {
    this.open()
  }

  override receive(message: Message): void {
    this.slowDown(this.rate.count())
    super.receive(message)
  }

  override answer(name: string, payload: unknown, job: Job): unknown {
    const wait = this.rate.count()
    this.slowDown(wait)
    if (!job.isCallback) return super.answer(name, payload, job)
    // A callback passes the queue, which must not be a way around the rate or the listeners.
    if (!this.isOpen && this.channel.requests.requester.size === 0) {
      throw new MuxError('MUX_REFUSED', 'the server is not ready for requests')
    }
    return wait
      ? wait.then(() => super.answer(name, payload, job))
      : super.answer(name, payload, job)
  }

  protected override around({ kind, message }: Call, run: () => unknown): unknown {
    if (!this.hasMiddleware) return run()
    const context = { peer: this.peer, kind, name: message[0] as string, args: message.slice(1) }
    return runLayers(this.server.layers, context, run)
  }

  /** An event has no answer, so a refusal needs a message of its own. */
  protected override failed(error: unknown): void {
    super.failed(error)
    const isRefusal = hasCode(error, 'MUX_VALIDATION') || hasCode(error, 'MUX_REFUSED')
    if (!isRefusal || this.channel.outbox.size > HIGH_WATER) return
    guard(() => this.channel.send([Control.refused, error]), ignore)
  }

  private slowDown(wait: Promise<void> | undefined): void {
    if (!wait || this.isSlowed) return
    this.isSlowed = true
    this.channel.inbox.hold()
    void wait.then(() => {
      this.isSlowed = false
      this.channel.inbox.release()
    })
  }

  /** A listener that awaits keeps its event in memory, where no credit counts it. */
  private track(settled: Promise<unknown>): void {
    const { weight } = this
    this.count(1, weight)
    void settled.then(() => this.count(-1, -weight))
  }

  private count(events: number, weight: number): void {
    const { maxRequests, maxBuffered } = this.server.settings
    this.pending += events
    this.pendingWeight += weight
    const isSwamped = this.pending >= maxRequests || this.pendingWeight >= maxBuffered / 2
    if (isSwamped === this.isSwamped) return
    this.isSwamped = isSwamped
    if (isSwamped) this.channel.inbox.hold()
    else this.channel.inbox.release()
  }
}
