import { readSteps, sendStep } from '../app/login.js'
import type { Limits } from '../app/protocol.js'
import { hasCode, MuxError, protocolError, toError } from '../errors.js'
import { systemClock } from '../platform/system-clock.js'
import { SessionClient, type Dialler } from '../resume/client.js'
import type { Settings } from '../resume/options.js'
import type { ResumableConnection } from '../resume/types.js'
import type { Timer } from '../clock.js'

export interface LoginOwner {
  /** Gives what the server is to authenticate. */
  auth(): Promise<unknown>
  /** An attempt to connect has failed, and another will follow. */
  paused(error: Error): void
  /** The session is the owner's now. `rest` is the input that came behind the welcome. */
  welcomed(session: ResumableConnection, limits: Limits, rest: Uint8Array): void
  /** `isFinal` says that another login would fail too. */
  failed(error: Error, isFinal: boolean): void
}

/** Dials until a server answers, and logs in there. */
export class Login {
  readonly client: SessionClient<unknown>
  private readonly owner: LoginOwner
  private limits: Limits | undefined
  private helloDeadline: Timer | undefined
  private isOver = false

  constructor(dialler: Dialler<unknown>, settings: Settings, owner: LoginOwner) {
    this.client = new SessionClient(dialler, systemClock, settings, Infinity)
    this.owner = owner
    const { endpoint } = this.client
    endpoint.onStatus = (...[event, error]) => {
      if (error) owner.paused(error)
      if (event !== 'connect') return
      this.helloDeadline = systemClock.after(settings.handshakeTimeout, () =>
        this.fail(new MuxError('MUX_PROTOCOL', 'the server does not use createServer'), false),
      )
    }
    readSteps(endpoint, {
      step: (step, value, rest) => this.take(step, value, rest),
      // The target has given something that is no transport.
      lost: (error) => this.fail(error, error instanceof TypeError),
    })
  }

  /** Ends it, and its session, with no word to the owner. */
  cancel(): void {
    this.isOver = true
    this.helloDeadline?.stop()
    this.client.endpoint.destroy()
  }

  private take(step: unknown, value: unknown, rest: Uint8Array): boolean {
    this.helloDeadline?.stop()
    if (step === 'hello' && !this.limits) {
      this.answer((this.limits = value as Limits))
      return this.isOver
    }
    if (step === 'refused') this.fail(toError(value), true)
    else if (step !== 'welcome' || !this.limits) throw protocolError('a login is out of order')
    else this.owner.welcomed(this.client.endpoint, this.limits, rest)
    return true
  }

  /** `auth` is asked only now, so that a token is fresh however long the dialling took. */
  private answer({ maxLoginSize }: Limits): void {
    const { owner } = this
    const send = (auth: unknown): void => {
      try {
        sendStep(this.client.endpoint, 'login', auth, maxLoginSize)
      } catch (error) {
        this.fail(toError(error), true)
      }
    }
    owner
      .auth()
      .then(send, (error: unknown) => this.fail(toError(error), hasCode(error, 'MUX_REFUSED')))
  }

  private fail(error: Error, isFinal: boolean): void {
    if (this.isOver) return
    this.cancel()
    this.owner.failed(error, isFinal)
  }
}
