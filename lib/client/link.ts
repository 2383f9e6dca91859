import type { Audience } from '../app/audience.js'
import { Intake } from '../app/intake.js'
import { Link, linkOptions } from '../app/link.js'
import { Control, defaultsFor, type Limits } from '../app/protocol.js'
import type { Schemas } from '../app/types.js'
import { hasCode, MuxError, toError } from '../errors.js'
import type { ResumableConnection } from '../resume/types.js'

/** A client, to one of its logins. */
export interface LinkOwner {
  readonly audience: Audience
  readonly validate: Schemas | undefined
  readonly maxBuffered: number
  auth(): unknown
  /** Sends may go, after a drop. */
  resumed(): void
  /** Sends have to wait, for a resume or for the next login. */
  paused(error: Error): void
  drained(): void
  /** The main substream has ended in order, so the others are to end too. */
  ending(): void
  /** The server wants the client to close for good. */
  dismissed(reason: Error): void
  /** All that came has been delivered, and the mux has closed. */
  over(wasOrderly: boolean): void
}

/** An engine's own limit, which the streams in messages need too. */
const LEAST_BUFFERED = 256 * 1024 * 1024

/** One login of a client's. */
export class ClientLink extends Link {
  /** The server is closing, and takes nothing new. */
  isLeaving = false
  private readonly owner: LinkOwner
  readonly intake: Intake
  private partsOpen = 2
  private reason: Error | undefined

  constructor(session: ResumableConnection, limits: Limits, rest: Uint8Array, owner: LinkOwner) {
    const { maxMessageSize, maxDecodedSize, maxRequests } = limits
    const least = Math.max(owner.maxBuffered, defaultsFor(maxMessageSize).maxBuffered)
    const maxBuffered = Math.max(2 * least, LEAST_BUFFERED)
    const options = { id: 'c', maxMessageSize, maxDecodedSize, maxRequests, maxBuffered }
    super(session, linkOptions(options), owner.audience.report)
    this.owner = owner
    this.intake = new Intake(this.channel, owner.audience, this, owner.validate)
    if (rest.length > 0) this.mux.receive(rest)
    session.onStatus = (...[event, error]) => {
      if (error) owner.paused(error)
      else if (event === 'reconnect' && !this.isLeaving) owner.resumed()
    }
  }

  control(name: string, value: unknown): unknown {
    const { owner } = this
    if (name === Control.auth) return this.reason ? undefined : owner.auth()
    if (name === Control.refused) owner.audience.report(value)
    else if (name === Control.close) owner.dismissed(toError(value))
    else if (name === Control.hurry) this.intake.ignoreLoops()
    else if (name === Control.leave) this.leave()
    return undefined
  }

  /** The client has closed, and hears no more. */
  stop(reason: Error): void {
    this.reason = reason
    this.intake.stop()
    this.channel.responder.abortSignals(reason)
  }

  protected lossFrom(cause: Error | undefined): Error {
    if (this.reason) return this.reason
    const problem = 'the server has lost this login'
    const isExplained = hasCode(cause, 'MUX_RESUME_FAILED')
    const loss = isExplained
      ? cause
      : new MuxError('MUX_RESUME_FAILED', problem, cause && { cause })
    this.intake.ignoreLoops()
    this.owner.paused(loss)
    return loss
  }

  protected drained(): void {
    this.owner.drained()
  }

  protected mainClosed(error: Error | undefined): void {
    this.owner.paused(error ?? serverClosing())
    if (error) this.mux.destroy(error)
    else this.finish()
    this.partClosed()
  }

  onClose(): void {
    this.partClosed()
  }

  private leave(): void {
    // A client that is closing has no next server, and is about to end this login anyway.
    if (this.reason) return
    this.isLeaving = true
    this.intake.ignoreLoops()
    this.owner.paused(serverClosing())
    this.signal(Control.held)
  }

  /** What is on its way up gets the time to arrive. Nobody waits for what is on its way down. */
  private finish(): void {
    const { reason } = this
    this.owner.ending()
    for (const carrier of this.carriers) {
      if (!reason || carrier.direction !== 'readable') continue
      // One that has arrived in full stays readable.
      if (carrier.life.isListening) carrier.reject(reason)
      else carrier.end()
    }
    this.mux.close()
  }

  private partClosed(): void {
    if (--this.partsOpen === 0) this.owner.over(this.isLeaving)
  }
}

function serverClosing(): MuxError {
  return new MuxError('MUX_CLOSED', 'the server is closing')
}
