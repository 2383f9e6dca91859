import { linkOptions } from '../app/link.js'
import { VALUES } from '../app/protocol.js'
import { webStreams } from '../app/web-streams.js'
import { ignore } from '../callback.js'
import { Listeners } from '../engine/bare/listeners.js'
import type { BareOptions } from '../engine/bare/mux.js'
import { MuxError, toError } from '../errors.js'
import { guard } from '../guard.js'
import { BareHub } from '../hub/hub.js'
import type { HubAction } from '../hub/types.js'
import { systemClock } from '../platform/system-clock.js'
import { FRAGMENT_SIZE } from '../wire/packet.js'
import { handOn, until } from './deploy.js'
import { Groups } from './groups.js'
import type { Admission, ServerLink } from './link.js'
import { Lobby } from './lobby.js'
import { createLog } from './log.js'
import type { Layer } from './middleware.js'
import type { Settings } from './options.js'
import { AppPeer, type PeerNeeds } from './peer.js'
import type { Peer, ServerStats } from './types.js'

/** Windows start small, so that many stalled uploads fit in `maxBuffered`. They grow with need. */
const FIRST_WINDOW = 256 * 1024

/** How long connections get to close in order, once their peers have. */
const LINGER = 500

/** Puts a server's parts together, and makes a peer of each login. It knows nothing of HTTP. */
export class Core implements PeerNeeds {
  readonly settings: Settings
  readonly linkOptions: BareOptions
  readonly hub: BareHub
  readonly groups: Groups
  readonly lobby: Lobby
  readonly listeners: Listeners
  readonly peers = new Set<AppPeer>()
  readonly links = new Set<ServerLink>()
  layers: readonly Layer[] = []
  private readonly log = createLog(systemClock)

  /** `receiver` is each listener's `this`. */
  constructor(settings: Settings, receiver: object) {
    const { maxMessageSize, maxDecodedSize, maxBuffered, maxRequests, maxTopics } = settings
    const { backplane, maxBacklog } = settings
    const report = (error: unknown): void => this.report(error)
    this.settings = settings
    this.linkOptions = linkOptions({
      id: 's',
      accept: (name) => name === this.hub.controlName,
      maxMessageSize,
      maxDecodedSize,
      maxBuffered,
      maxRequests,
      maxSubstreams: settings.maxSubstreams,
      maxFrameSize: 2 * FRAGMENT_SIZE,
      window: Math.max(Math.min(FIRST_WINDOW, Math.floor(maxBuffered / 4)), 1),
      tunesWindow: true,
    })
    this.hub = new BareHub(
      {
        backplane,
        maxTopics,
        maxBacklog,
        maxNames: 0,
        maxDials: 0,
        authorize: (action, name, link) => this.authorize(action, name, link as ServerLink),
      },
      {
        clock: systemClock,
        asBytes: VALUES.asBytes,
        values: { ...VALUES, maxMessageSize, maxDecodedSize },
        foreignStreams: webStreams,
        retriesFaults: true,
        announce: ignore,
        warn: report,
        listenerError: report,
      },
    )
    this.groups = new Groups(this.hub.services, backplane !== undefined)
    this.lobby = new Lobby(
      settings,
      this.groups.ready,
      (session, user, source) => this.welcome({ session, user, source }),
      report,
    )
    this.listeners = new Listeners(receiver)
  }

  report(error: unknown, peer?: AppPeer): void {
    const { onError = this.log } = this.settings
    guard(() => onError(toError(error), peer as Peer | undefined), this.log)
  }

  stats(): ServerStats {
    const totals = { offline: 0, requests: 0, bufferedIn: 0, bufferedOut: 0 }
    for (const { mux, audience } of this.links) {
      const { requests, bufferedIn, bufferedOut } = mux.engine.stats()
      totals.offline += Number(audience.status === 'offline')
      totals.requests += requests
      totals.bufferedIn += bufferedIn
      totals.bufferedOut += bufferedOut
    }
    return {
      peers: this.peers.size,
      logins: this.lobby.strangers.size,
      groups: this.groups.byName.size,
      topics: this.hub.services.topics.rooms.size,
      ...totals,
    }
  }

  /** `stopAccepting` runs once no client has anything left to resume. */
  async close(timeout: number, stopAccepting: () => void): Promise<void> {
    const { lobby } = this
    const deadline = systemClock.now() + timeout
    lobby.takesLogins = false
    await handOn(this.links, deadline)
    stopAccepting()
    for (const visit of lobby.strangers.keys()) visit.cut()
    this.groups.close()
    let isHubClosed = false
    void this.hub
      .close()
      .catch((error: unknown) => this.report(error))
      .finally(() => (isHubClosed = true))
    await until(Math.min(deadline, systemClock.now() + LINGER), () => lobby.visits.size === 0)
    for (const visit of lobby.visits) visit.cut()
    await until(deadline, () => isHubClosed)
  }

  private welcome(admission: Admission): void {
    const peer = new AppPeer(admission, this)
    const link = AppPeer.linkOf(peer)
    const { report } = link.audience
    const pending: Promise<unknown>[] = []
    this.listeners.call('connection', [peer], report, (settled) => pending.push(settled))
    if (pending.length === 0) return link.intake.open()
    const reminder = systemClock.after(this.settings.loginTimeout, () => {
      const problem =
        "a 'connection' listener has not settled, and the client's messages wait for it"
      if (!link.intake.isOpen && !link.reason) report(new MuxError('MUX_TIMEOUT', problem))
    })
    void Promise.all(pending).then(() => {
      reminder.stop()
      link.intake.open()
    })
  }

  /** Events on topics count against `maxRate` too. */
  private authorize(
    action: HubAction,
    name: string,
    link: ServerLink,
  ): boolean | PromiseLike<boolean> {
    const { authorize } = this.settings
    const ask = (): boolean | PromiseLike<boolean> =>
      (action === 'subscribe' || action === 'publish') &&
      !link.isDismissed &&
      (authorize?.(action, name, link.user) ?? false)
    return link.intake.rate.count()?.then(ask) ?? ask()
  }
}
