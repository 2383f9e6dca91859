import type { Audience } from '../app/audience.js'
import {
  ACK_DELAY,
  Control,
  DEFAULT_MESSAGE_SIZE,
  defaultsFor,
  type Limits,
} from '../app/protocol.js'
import type { Schemas } from '../app/types.js'
import { Waiter } from '../app/waiter.js'
import type { Timer } from '../clock.js'
import { hasCode, MuxError } from '../errors.js'
import type { OnError } from '../guard.js'
import { systemClock } from '../platform/system-clock.js'
import { backOff, type Dialler } from '../resume/client.js'
import { settingsFrom, type Settings } from '../resume/options.js'
import type { ResumableConnection } from '../resume/types.js'
import { ClientLink, type LinkOwner } from './link.js'
import { Login, type LoginOwner } from './login.js'
import { watchPage } from './page.js'
import { Sender, type Terms } from './sender.js'
import { Topics } from './topics.js'
import type { ClientOptions } from './types.js'

/** How long sends wait for a slow `authorize` after a login. */
const LONGEST_HOLD = 2000

/** Keeps a client logged in, from one server to the next, until it closes. */
export class Connector implements LoginOwner, LinkOwner {
  readonly audience: Audience
  readonly report: OnError
  readonly validate: Schemas | undefined
  readonly maxBuffered: number
  readonly sender: Sender
  readonly topics: Topics
  readonly ready = new Waiter()
  link: ClientLink | undefined
  private readonly dialler: Dialler<unknown>
  private readonly settings: Settings
  private readonly credentials: unknown
  private readonly terms: Terms
  private readonly closed = new Waiter()
  private readonly unwatchPage: () => void
  private login: Login | undefined
  /** The wait for the next login, or the deadline of the close. */
  private timer: Timer | undefined
  /** Stands for the sends' wait for the subscriptions, until the client goes offline. */
  private hold: Timer | undefined
  private failures = 0
  private welcomedAt = 0
  /** Set from the start of the close. */
  private closure: Error | undefined

  constructor(dialler: Dialler<unknown>, options: ClientOptions, audience: Audience) {
    const { maxMessageSize = DEFAULT_MESSAGE_SIZE } = options
    const { maxDecodedSize, maxBuffered } = defaultsFor(maxMessageSize)
    this.audience = audience
    this.report = audience.report
    this.validate = options.validate
    this.maxBuffered = options.maxBuffered ?? maxBuffered
    this.dialler = dialler
    this.settings = settingsFrom(options, ACK_DELAY)
    this.credentials = options.auth
    const limits = { maxMessageSize, maxDecodedSize }
    this.terms = { maxBuffered: this.maxBuffered, limits, queued: 0, report: this.report }
    this.sender = new Sender(this.terms, { label: 'the client', refusesStreams: false })
    this.topics = new Topics(this.terms)
    this.unwatchPage = watchPage({ back: () => this.dialNow(), gone: () => this.pageGone() })
    this.dial()
  }

  private get isConnected(): boolean {
    return this.login?.client.endpoint.connected === true
  }

  /** If the first login is under way, what waits for it is still delivered. */
  close(timeout: number): Promise<void> {
    if (this.closure) return this.closed.promise
    const { status } = this.audience
    const reason = (this.closure = clientClosed())
    const isLeaving = this.link?.isLeaving === true && this.isConnected
    if (isLeaving || status === 'online' || (status === 'connecting' && this.terms.queued > 0)) {
      this.timer = systemClock.after(timeout, () => this.stop()).keepAlive()
      this.link?.stop(reason)
      this.sender.seal(reason)
      this.ready.reject(reason)
      this.audience.setStatus('closed')
      // There will be no next server, so the one that is closing gets what has been held.
      if (isLeaving) this.goOnline(false)
      void Promise.allSettled([this.sender.emptied(), this.topics.seal(reason)]).then(() =>
        this.link ? this.link.channel.stream.end() : this.stop(),
      )
    } else {
      this.stop()
    }
    return this.closed.promise
  }

  // What a login needs, and reports

  async auth(): Promise<unknown> {
    const { credentials } = this
    try {
      return await (typeof credentials === 'function' ? credentials() : credentials)
    } catch (error) {
      if (!hasCode(error, 'MUX_REFUSED') && !this.closure) this.report(error)
      throw error
    }
  }

  welcomed(session: ResumableConnection, limits: Limits, rest: Uint8Array): void {
    const { maxMessageSize, maxDecodedSize } = limits
    this.terms.limits = { maxMessageSize, maxDecodedSize }
    this.welcomedAt = systemClock.now()
    this.link = new ClientLink(session, limits, rest, this)
    if (this.closure) this.link.stop(this.closure)
    this.ready.resolve()
    this.goOnline(false)
  }

  failed(error: Error, isFinal: boolean): void {
    this.login = undefined
    if (isFinal) return this.stop(error)
    this.paused(error)
    this.dialLater()
  }

  // What a link reports

  resumed(): void {
    this.goOnline(true)
  }

  paused(error: Error): void {
    // A close goes on only for as long as it needs no other connection.
    if (this.closure && !this.isConnected) return this.stop()
    this.hold = undefined
    this.sender.use(undefined)
    this.topics.use(undefined)
    this.audience.setStatus('offline', error)
  }

  drained(): void {
    this.sender.flush()
  }

  ending(): void {
    this.topics.end()
  }

  dismissed(reason: Error): void {
    this.stop(reason)
  }

  over(wasOrderly: boolean): void {
    this.link = this.login = undefined
    this.topics.end()
    // A server that drops each login at once must not be hammered.
    const hasLasted = systemClock.now() - this.welcomedAt >= this.settings.maxDelay
    if (wasOrderly || hasLasted) this.failures = 0
    this.dialLater()
  }

  private goOnline(resumed: boolean): void {
    const { channel, mux } = this.link as ClientLink
    this.topics.use(mux)
    // What has waited may bring about events on topics, which the client would not want to miss.
    const answers = this.topics.answers()
    const release = (): void => {
      if (this.hold !== hold) return
      hold.stop()
      this.sender.use(channel)
    }
    const hold = (this.hold = systemClock.after(LONGEST_HOLD, release))
    if (answers.length > 0) void Promise.allSettled(answers).then(release)
    else release()
    this.audience.setStatus('online', undefined, resumed)
  }

  private dial(): void {
    this.timer?.stop()
    this.login = new Login(this.dialler, this.settings, this)
  }

  private dialLater(): void {
    if (this.closure) return this.stop()
    const delay = backOff(this.settings, this.failures++)
    this.timer = systemClock.after(delay, () => this.dial()).keepAlive()
  }

  private dialNow(): void {
    if (this.closure) return
    if (this.login) this.login.client.dialNow()
    else this.dial()
  }

  /** The page's other listeners may still send, so the server is only told to wait for no resume. */
  private pageGone(): void {
    this.link?.signal(Control.going)
    systemClock.after(0, () => this.stop())
  }

  /** Closes at once, and for good. Without an `error`, this end has chosen to. */
  private stop(error?: Error): void {
    const { link, login } = this
    const reason = (this.closure ??= error ?? clientClosed())
    this.link = this.login = this.hold = undefined
    this.timer?.stop()
    this.unwatchPage()
    link?.stop(reason)
    link?.cut()
    login?.cancel()
    this.sender.close(reason)
    this.topics.close(reason)
    this.ready.reject(reason)
    this.closed.resolve()
    this.audience.setStatus('closed', error)
  }
}

function clientClosed(): MuxError {
  return new MuxError('MUX_CLOSED', 'the client has closed')
}
