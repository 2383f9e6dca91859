import { ignore } from '../callback.js'
import type { Connection } from '../connection.js'
import type { BareFace } from '../engine/bare/face.js'
import { BareMux, type BareOptions } from '../engine/bare/mux.js'
import { channelOf, type Channel } from '../engine/channel.js'
import { hasCode } from '../errors.js'
import type { OnError } from '../guard.js'
import { systemClock } from '../platform/system-clock.js'
import type { Intake } from './intake.js'
import { MAIN, VALUES } from './protocol.js'
import { isCarrier, webStreams } from './web-streams.js'

export type LinkOptions = Omit<BareOptions, 'clock' | 'onListenerError'>

const COMMON = { ...VALUES, clock: systemClock, foreignStreams: webStreams, accept: () => false }

/** One login's mux, and its main substream. */
export abstract class Link {
  readonly mux: BareMux
  readonly channel: Channel
  private readonly report: OnError
  /** Why the mux has stopped, once it has. */
  protected loss: Error | undefined

  /** `rest` is the input that came behind the login. */
  constructor(session: Connection, rest: Uint8Array, options: LinkOptions, report: OnError) {
    this.report = report
    this.mux = new BareMux(session, {
      ...COMMON,
      ...options,
      onWarning: report,
      onListenerError: report,
      explain: (cause) => (this.loss ??= this.explain(cause)),
      onClose: () => this.muxClosed(),
    })
    if (rest.length > 0) this.mux.receive(rest)
    const main = this.mux.substream(MAIN)
    this.channel = channelOf(main)
    main.on('error', ignore).on('drain', () => this.drained())
    main.on('close', () => {
      const error = main.errored ?? undefined
      if (error !== this.loss) this.reportIfFault(error)
      this.mainClosed(error)
    })
  }

  /** The application's streams that are not finished. */
  protected get carriers(): Channel[] {
    return [...this.mux.engine.registry.channels].filter(isCarrier)
  }

  /** Sends one of `Control`. */
  signal(name: string, ...args: unknown[]): void {
    this.channel.send([name, ...args])
  }

  /** Sends what it can at once, and ends the session. */
  cut(): void {
    this.mux.engine.scheduler.flushNow()
    this.mux.destroy()
  }

  protected deliverTo(intake: Intake): void {
    ;(this.channel.face as BareFace).receiver = intake
    this.channel.responder.fallback = (name, payload, job) => intake.answer(name, payload, job)
  }

  /** The error for what is under way when the session is lost. */
  protected abstract lossFrom(cause: Error | undefined): Error

  /** There is room again on the main substream. */
  protected abstract drained(): void

  /** All that came on the main substream has been delivered. */
  protected abstract mainClosed(error: Error | undefined): void

  protected abstract muxClosed(): void

  private explain({ cause }: Error): Error {
    this.reportIfFault(cause)
    return this.lossFrom(cause as Error | undefined)
  }

  /** A lost connection is in the nature of things. A broken rule is not. */
  private reportIfFault(error: unknown): void {
    if (FAULTS.some((code) => hasCode(error, code))) this.report(error)
  }
}

const FAULTS = ['MUX_PROTOCOL', 'MUX_LIMIT', 'MUX_UNSUPPORTED_VALUE'] as const
