import { ignore } from '../callback.js'
import type { Connection } from '../connection.js'
import type { BareFace, Receiver } from '../engine/bare/face.js'
import { BareMux, type BareListener, type BareOptions } from '../engine/bare/mux.js'
import { channelOf, type Channel } from '../engine/channel.js'
import { hasCode } from '../errors.js'
import type { OnError } from '../guard.js'
import { systemClock } from '../platform/system-clock.js'
import type { Message } from '../wire/packet.js'
import type { Intake } from './intake.js'
import { MAIN, VALUES } from './protocol.js'
import { isCarrier, webStreams } from './web-streams.js'

/** The options for a link's mux. It refuses the peer's own substreams, unless `own` says otherwise. */
export function linkOptions(own: Omit<BareOptions, 'clock'>): BareOptions {
  return {
    ...VALUES,
    clock: systemClock,
    foreignStreams: webStreams,
    shedsAnswers: true,
    accept: () => false,
    ...own,
  }
}

/** One login's mux, and its main substream. */
export abstract class Link implements BareListener, Receiver {
  readonly mux: BareMux
  readonly channel: Channel
  abstract readonly intake: Intake
  readonly onListenerError: OnError
  /** Why the mux has stopped, once it has. */
  protected loss: Error | undefined

  constructor(session: Connection, options: BareOptions, report: OnError) {
    this.onListenerError = report
    this.mux = new BareMux(session, options, this)
    this.channel = channelOf(this.mux.substream(MAIN))
    ;(this.channel.face as BareFace).receiver = this
    this.channel.responder.fallback = (name, payload, job) => this.intake.answer(name, payload, job)
  }

  /** The application's streams that are not finished. */
  protected get carriers(): Channel[] {
    return [...this.mux.engine.registry.channels].filter(isCarrier)
  }

  /** Sends one of `Control`'s events. */
  signal(name: string, ...args: unknown[]): void {
    this.channel.send([name, ...args])
  }

  /** Makes one of its requests. As a callback, it does not wait for a loop that is behind. */
  urge(name: string): Promise<unknown> {
    const answer = this.channel.requests.requester.ask(name, undefined, undefined, true)
    answer.catch(ignore)
    return answer
  }

  /** Sends what it can at once, and ends the session. */
  cut(): void {
    this.mux.engine.scheduler.flushNow()
    this.mux.destroy()
  }

  // What the main substream and the mux report

  receive(message: Message): void {
    this.intake.receive(message)
  }

  raised(event: string): void {
    if (event === 'drain') this.drained()
    if (event !== 'close') return
    const error = this.channel.stream.errored ?? undefined
    if (error !== this.loss) this.reportIfFault(error)
    this.mainClosed(error)
  }

  onWarning(error: Error): void {
    this.onListenerError(error)
  }

  explain(stop: Error): Error {
    const { cause } = stop
    // A session that is cut may well end inside a packet.
    if (!this.loss && !hasCode(stop, 'MUX_UNEXPECTED_FINISH')) this.reportIfFault(cause)
    return (this.loss ??= this.lossFrom(cause as Error | undefined))
  }

  abstract onClose(): void

  /** The error for what is under way when the session is lost. */
  protected abstract lossFrom(cause: Error | undefined): Error

  /** There is room again on the main substream. */
  protected abstract drained(): void

  /** All that came on the main substream has been delivered. */
  protected abstract mainClosed(error: Error | undefined): void

  /** A lost connection is in the nature of things. A broken rule is not. */
  private reportIfFault(error: unknown): void {
    if (FAULTS.some((code) => hasCode(error, code))) this.onListenerError(error)
  }
}

const FAULTS = ['MUX_PROTOCOL', 'MUX_LIMIT', 'MUX_UNSUPPORTED_VALUE'] as const
