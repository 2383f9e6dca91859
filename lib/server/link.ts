import { Audience } from '../app/audience.js'
import { Link } from '../app/link.js'
import { Control, MAIN } from '../app/protocol.js'
import { isCarrier } from '../app/web-streams.js'
import { Waiter } from '../app/waiter.js'
import { ignore } from '../callback.js'
import type { Timer } from '../clock.js'
import type { BareOptions } from '../engine/bare/mux.js'
import type { Channel } from '../engine/channel.js'
import { sendReason } from '../engine/sending/post.js'
import type { Stream } from '../engine/stream.js'
import { MuxError } from '../errors.js'
import type { OnError } from '../guard.js'
import type { BareHub } from '../hub/hub.js'
import type { Session } from '../hub/session.js'
import { systemClock } from '../platform/system-clock.js'
import type { ResumableConnection } from '../resume/types.js'
import { authenticateAgain } from './authenticate.js'
import type { Groups } from './groups.js'
import { ServerIntake, type IntakeNeeds } from './intake.js'
import type { Source } from './types.js'

/** The server, to its links. */
export interface LinkNeeds extends IntakeNeeds {
  readonly linkOptions: BareOptions
  readonly hub: BareHub
  readonly groups: Groups
  /** Those that the application may use. */
  readonly peers: Set<object>
  /** These stay until their mux has closed too. */
  readonly links: Set<ServerLink>
}

/** What a login has brought. */
export interface Admission {
  readonly session: ResumableConnection
  readonly user: unknown
  readonly source: Source
}

/** How long what has arrived may still take to be delivered, once the session is lost. */
const LAST_WORDS = 2000

/** The server's end of one login. A Peer is what the application sees of it. */
export class ServerLink extends Link {
  readonly peer: object
  readonly audience: Audience
  readonly intake: ServerIntake
  user: unknown
  /** Why the peer has closed, once it has. */
  reason: Error | undefined
  /** The client sends nothing new, since the server is closing. */
  isHeld = false
  /** The server has closed the client for good. */
  isDismissed = false
  private readonly server: LinkNeeds
  private readonly source: Source
  private groups: Set<string> | undefined
  /** The client's page is going, so no resume will come. */
  private isGoing = false
  private isMuxClosed = false
  private hubSession: Session | undefined
  private controller: AbortController | undefined
  private waiter: Waiter | undefined
  /** Bounds each wait on the way to the end. */
  private deadline: Timer | undefined

  constructor(
    peer: object,
    { session, user, source }: Admission,
    server: LinkNeeds,
    report: OnError,
  ) {
    super(session, server.linkOptions, report)
    this.peer = peer
    this.user = user
    this.source = source
    this.server = server
    this.audience = new Audience(peer, 'online', report)
    this.intake = new ServerIntake(this.channel, this.audience, this, server)
    session.onStatus = (...[, error]) => {
      if (error && this.isGoing) this.cut()
      else this.audience.setStatus(error ? 'offline' : 'online', error, !error)
    }
    server.peers.add(peer)
    server.links.add(this)
    server.groups.everyone.add(this.channel.stream)
  }

  /** An AbortSignal is costly, so it is made only if the application asks. */
  get abortSignal(): AbortSignal {
    this.controller ??= new AbortController()
    if (this.reason) this.controller.abort(this.reason)
    return this.controller.signal
  }

  /** Nothing of the client's is under way. A stream that has been sent in full needs us no more. */
  get isIdle(): boolean {
    return (
      this.intake.isIdle &&
      this.carriers.every(({ direction, life }) => direction === 'writable' && life.isFlushed)
    )
  }

  /** The main substream and the hub's: all that are not the application's. */
  private get ownChannels(): Channel[] {
    const all = new Set([this.channel, ...this.mux.engine.registry.channels])
    return [...all].filter((channel) => !channel.stream.destroyed && !isCarrier(channel))
  }

  /** The client may open only the hub's substream, and most never do. */
  onStream(stream: Stream): void {
    if (stream.name !== MAIN) (this.hubSession ??= this.server.hub.sessionFor(this)).serve(stream)
  }

  control(name: string): void {
    if (name === Control.held) this.isHeld = true
    if (name !== Control.going) return
    this.isGoing = true
    if (this.audience.status === 'offline') this.cut()
  }

  join(group: string): void {
    if (this.reason) return
    ;(this.groups ??= new Set()).add(group)
    this.server.groups.join(group, this.channel.stream)
  }

  leave(group: string): void {
    if (this.groups?.delete(group)) this.server.groups.leave(group, this.channel.stream)
  }

  whenDrained(): Promise<void> {
    if (this.reason) return Waiter.rejected(this.reason)
    const { promise } = (this.waiter ??= new Waiter())
    if (this.channel.isOpen() && !this.channel.outbox.mustWait()) this.drained()
    return promise
  }

  async reauthenticate(): Promise<boolean> {
    if (this.reason) return false
    const { server, source, audience } = this
    const verdict = await authenticateAgain(
      server.settings,
      this.urge(Control.auth),
      source,
      audience.report,
    )
    if (verdict.kind === 'user') this.user = verdict.user
    else if (verdict.kind === 'refusal') this.dismiss(verdict.reason)
    else if (!this.reason) this.drop()
    return !this.reason
  }

  /** Closes the client for good. If it is offline, the reason waits for it to resume. */
  dismiss(reason: Error): void {
    if (this.reason) return
    void this.urge(Control.hurry)
    if (this.channel.isOpen()) sendReason(this.channel, [Control.close], reason, 'messages')
    this.isDismissed = true
    this.intake.stop()
    this.closePeer(reason)
    for (const channel of this.ownChannels) {
      if (channel !== this.channel) channel.stream.destroy(peerClosed())
    }
    this.end(reason)
  }

  /** Gives up the handlers and the streams, and ends the main substream behind its events. */
  end(reason: Error): void {
    this.closePeer(reason)
    this.channel.responder.close(reason, ignore)
    for (const { stream } of this.carriers) stream.destroy(reason)
    this.channel.stream.end()
    this.cutAfter(this.server.settings.grace)
  }

  /** The application can send no more, and hears that the peer has gone. */
  closePeer(reason: Error): void {
    if (this.reason) return
    const { groups, peers } = this.server
    this.reason = reason
    peers.delete(this.peer)
    groups.everyone.delete(this.channel.stream)
    for (const group of this.groups ?? []) this.leave(group)
    this.waiter?.reject(reason)
    this.audience.setStatus('closed', reason)
    this.controller?.abort(reason)
  }

  protected lossFrom(cause: Error | undefined): Error {
    return this.reason ?? cause ?? clientGone()
  }

  protected drained(): void {
    this.waiter?.resolve()
    this.waiter = undefined
  }

  protected mainClosed(error: Error | undefined): void {
    this.closePeer(error ?? clientGone())
    if (this.isMuxClosed) return void this.server.links.delete(this)
    if (error) return this.cut()
    // The client's last uploads and events on topics may be still to come.
    this.mux.close()
    this.cutAfter(this.server.settings.grace)
  }

  onClose(): void {
    this.isMuxClosed = true
    this.deadline?.stop()
    this.intake.ignoreLoops()
    // A listener or an `authorize` that never settles must not keep the peer, or its topics, for ever.
    for (const channel of this.ownChannels) {
      const timer = systemClock.after(LAST_WORDS, () => channel.stream.destroy(this.loss))
      channel.stream.on('close', () => timer.stop())
    }
    if (this.channel.stream.destroyed) this.server.links.delete(this)
  }

  /** Ends the login, but not the client, which logs in afresh. */
  private drop(): void {
    this.intake.stop()
    this.closePeer(new MuxError('MUX_CLOSED', 'the client could not be authenticated again'))
    this.cut()
  }

  private cutAfter(delay: number): void {
    if (this.loss) return
    this.deadline ??= systemClock.after(Math.max(delay, LAST_WORDS), () => this.cut())
  }
}

export function peerClosed(reason = 'the server has closed this client'): MuxError {
  return new MuxError('MUX_CLOSED', reason)
}

function clientGone(): MuxError {
  return new MuxError('MUX_CLOSED', 'the client has gone')
}
