import type { Arrival } from '../engine/attachments/sealer.js'
import type { OnPending } from '../engine/bare/listeners.js'
import type { Channel } from '../engine/channel.js'
import type { Item } from '../engine/receiving/item.js'
import type { Job } from '../engine/requests/job.js'
import { MuxError } from '../errors.js'
import { ifAllFail, type OnError } from '../guard.js'
import type { Message } from '../wire/packet.js'
import type { Audience, Input } from './audience.js'
import { fromWire } from './protocol.js'
import { applySchemas, schemasFor, type Kind } from './schemas.js'
import type { Schemas } from './types.js'

/** Takes one of `Control`. What it returns answers a request. */
export interface Controlled {
  control(name: string, value: unknown): unknown
}

/** One event or request on its way in. */
export interface Call {
  readonly kind: Kind
  /** `[name, ...values]` */
  readonly message: Message
  readonly arrival: Arrival | undefined
}

/**
 * Takes one login's events and requests to the application, in order. While one waits for a schema,
 * the others wait in their substream, where they are counted and hold the sender back.
 */
export class Intake implements Input {
  weight = 0
  protected readonly channel: Channel
  protected readonly audience: Audience
  /** The application wants no more. */
  protected isStopped = false
  /** Hears of async listeners. */
  protected onPending: OnPending | undefined
  private readonly owner: Controlled
  private readonly validate: Schemas | undefined
  private heedsLoops = true
  private isHeldByLoops = false

  constructor(channel: Channel, audience: Audience, owner: Controlled, validate?: Schemas) {
    this.channel = channel
    this.audience = audience
    this.owner = owner
    this.validate = validate
    audience.input = this
    this.loopsMoved()
  }

  /** Whether `around` does more than call its `run`. */
  protected get hasMiddleware(): boolean {
    return false
  }

  /** Takes an event. This is the hot path. */
  receive(message: Message): void {
    const item = this.channel.dispatcher.delivering as Item
    const name = fromWire(message[0] as string)
    if (name === undefined || this.isStopped) {
      item.arrival?.discard()
      if (name === undefined) this.owner.control(message[0] as string, message[1])
      return
    }
    message[0] = name
    if (!this.validate && !this.hasMiddleware) return this.raise(item, this.audience.report)
    const call: Call = { kind: 'event', message, arrival: item.arrival }
    const passed = this.pass(call, () => this.raiseAndWait(item))
    this.weight = item.weight
    const settled = passed.catch((error: unknown) => this.failed(error))
    this.onPending?.(settled)
  }

  answer(wireName: string, payload: unknown, job: Job): unknown {
    const name = fromWire(wireName)
    if (name === undefined) {
      job.arrival?.discard()
      return this.owner.control(wireName, payload)
    }
    if (!this.validate && !this.hasMiddleware) return this.handle(name, payload, job)
    const message = [name, payload]
    const call: Call = { kind: 'request', message, arrival: job.arrival }
    return this.pass(call, () => this.handle(name, message[1], job))
  }

  /** Drops what comes from now on. */
  stop(): void {
    this.isStopped = true
    this.ignoreLoops()
  }

  /** The login is ending. A loop may be waiting for that, so it must not hold up the rest. */
  ignoreLoops(): void {
    this.heedsLoops = false
    this.loopsMoved()
  }

  // For `events()`

  loopsMoved(): void {
    const isHeld = this.heedsLoops && this.audience.isBehind
    if (isHeld === this.isHeldByLoops) return
    this.isHeldByLoops = isHeld
    if (isHeld) this.channel.inbox.hold()
    else this.channel.inbox.release()
  }

  loopWaits(): void {}

  pin(weight: number): void {
    if (weight > 0) this.channel.inbox.pin(weight)
    else this.channel.inbox.unpin(-weight)
  }

  discard(args: unknown[]): void {
    this.channel.mux.sealer.discardIn(args)
  }

  /** Decides whether to `run` a call that is valid, and gives its outcome. */
  protected around(_call: Call, run: () => unknown): unknown {
    return run()
  }

  /** An event has been refused, or its listener has failed. */
  protected failed(error: unknown): void {
    this.audience.report(error)
  }

  /** The next call starts once this one has got to the application, or has been refused. */
  private async pass(call: Call, run: () => unknown): Promise<unknown> {
    const { inbox } = this.channel
    let isValid = false
    let hasRun = false
    inbox.hold()
    try {
      const checked = this.check(call)
      if (checked) await checked
      call.arrival?.keepOnlyThoseIn(call.message)
      isValid = true
      return await this.around(call, () => {
        hasRun = true
        inbox.release()
        return run()
      })
    } catch (error) {
      // An event's failure is reported in any case, and a handler's is its answer.
      if (!isValid && call.kind === 'request') this.audience.report(error)
      throw error
    } finally {
      if (!hasRun) {
        inbox.release()
        call.arrival?.discard()
      }
    }
  }

  private check({ kind, message }: Call): Promise<void> | undefined {
    const schemas = schemasFor(this.validate, kind, message[0] as string)
    return schemas && applySchemas(schemas, kind, message)
  }

  private raise(
    { message, arrival, weight }: Item,
    onError: OnError,
    onPending = this.onPending,
  ): void {
    const { listeners } = this.audience
    if (arrival) {
      const count = listeners.audience(message[0] as string)
      if (count === 0) return arrival.discard()
      onError = ifAllFail(count, () => arrival.abandon(), onError)
    }
    this.weight = weight
    listeners.hear(message, onError, onPending)
  }

  /** Settles when the listeners have. It rejects with the first failure, and reports any others. */
  private async raiseAndWait(item: Item): Promise<void> {
    if (this.isStopped) return item.arrival?.discard()
    const errors: unknown[] = []
    const pending: Promise<unknown>[] = []
    this.raise(
      item,
      (error) => errors.push(error),
      (settled) => pending.push(settled),
    )
    if (pending.length > 0) await Promise.all(pending)
    errors.slice(1).forEach((error) => this.audience.report(error))
    if (errors.length > 0) throw errors[0]
  }

  private handle(name: string, payload: unknown, job: Job): unknown {
    if (this.isStopped) throw new MuxError('MUX_CLOSED', 'the other end has closed')
    const handler = this.audience.handlers?.get(name)
    if (handler) return handler(payload, job)
    throw new MuxError('MUX_REFUSED', `there is no handler for ${JSON.stringify(name)}`)
  }
}
