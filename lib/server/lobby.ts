import { readSteps, sendStep, type LoginListener } from '../app/login.js'
import { ACK_DELAY, type Limits } from '../app/protocol.js'
import { ignore } from '../callback.js'
import type { Timer } from '../clock.js'
import type { Connection } from '../connection.js'
import { protocolError } from '../errors.js'
import { guard, type OnError } from '../guard.js'
import { systemClock } from '../platform/system-clock.js'
import { SessionServer } from '../resume/server.js'
import type { ResumableConnection } from '../resume/types.js'
import { authenticate, type Verdict } from './authenticate.js'
import type { Settings } from './options.js'
import type { Source } from './types.js'
import { Visit, type VisitHost } from './visit.js'

/** It has to listen to the session before it returns. */
type OnLogin = (session: ResumableConnection, user: unknown, source: Source) => void

/** Every connection starts here, as a stranger's. It has to log in, or to resume a login. */
export class Lobby implements VisitHost {
  readonly maxLoginSize: number
  /** Every open connection. */
  readonly visits = new Set<Visit>()
  /** Those of them that have yet to be admitted, oldest first, with their deadlines. */
  readonly strangers = new Map<Visit, Timer>()
  /** False once the server is closing. A client may still resume. */
  takesLogins = true
  private readonly settings: Settings
  private readonly ready: Promise<void>
  private readonly limits: Limits
  private readonly sessions: SessionServer<Visit>
  private readonly onLogin: OnLogin
  private readonly report: OnError

  /** No login is welcomed before `ready`. */
  constructor(settings: Settings, ready: Promise<void>, onLogin: OnLogin, report: OnError) {
    const { maxLoginSize, maxMessageSize, maxDecodedSize, maxRequests } = settings
    // `LOGIN_OVERHEAD` covers the framing of an ordinary login, but that grows with the size.
    this.maxLoginSize = maxLoginSize * (maxLoginSize > 64 * 1024 ? 1.02 : 1)
    this.settings = settings
    this.ready = ready
    this.limits = { maxLoginSize, maxMessageSize, maxDecodedSize, maxRequests }
    this.onLogin = onLogin
    this.report = report
    this.sessions = new SessionServer(
      (session, visit) => this.greet(session, visit),
      systemClock,
      {
        grace: settings.grace,
        timeout: settings.timeout,
        maxWaiting: settings.maxWaiting,
        // The limits on strangers cover the handshake.
        handshakeTimeout: Infinity,
        maxHandshakes: Infinity,
        verify: (visit, first) => first.isAdmitted && this.admit(visit),
      },
      ACK_DELAY,
    )
  }

  enter(connection: Connection<unknown>, source: Source): Visit {
    const { strangers, settings } = this
    const visit = new Visit(connection, source, this)
    if (strangers.size >= settings.maxLogins) strangers.keys().next().value?.cut()
    this.visits.add(visit)
    strangers.set(
      visit,
      systemClock.after(settings.loginTimeout, () => visit.cut()),
    )
    this.sessions.accept(visit, visit)
    return visit
  }

  left(visit: Visit): void {
    this.visits.delete(visit)
    this.forgetStranger(visit)
  }

  private admit(visit: Visit): true {
    this.forgetStranger(visit)
    return (visit.isAdmitted = true)
  }

  private forgetStranger(visit: Visit): void {
    this.strangers.get(visit)?.stop()
    this.strangers.delete(visit)
  }

  private greet(session: ResumableConnection, visit: Visit): void {
    if (!this.takesLogins) return session.destroy()
    // A stranger has nothing to resume.
    session.onStatus = () => session.destroy()
    let hasAsked = false
    const listener: LoginListener = {
      step: (step, auth) => {
        if (hasAsked || step !== 'login') throw protocolError('a login is out of order')
        hasAsked = true
        void Promise.all([authenticate(this.settings, auth, visit, this.report), this.ready]).then(
          ([verdict]) => guard(() => this.conclude(session, visit, verdict), this.report),
        )
      },
      lost: ignore,
    }
    readSteps(session, listener, this.limits.maxLoginSize)
    sendStep(session, 'hello', this.limits)
  }

  private conclude(session: ResumableConnection, visit: Visit, verdict: Verdict): void {
    if (!session.connected || verdict.kind === 'fault') return session.destroy()
    if (verdict.kind === 'refusal') {
      sendStep(session, 'refused', verdict.reason)
      return session.end()
    }
    if (!this.takesLogins) return session.destroy()
    this.admit(visit)
    sendStep(session, 'welcome')
    this.onLogin(session, verdict.user, visit)
  }
}
