import type { Clock } from '../../clock.js'
import { MuxError } from '../../errors.js'
import { consult, guard } from '../../guard.js'
import type { Arrival } from '../attachments/sealer.js'
import type { Channel } from '../channel.js'
import type { Host } from '../host.js'
import { checkName } from '../names.js'
import type { Registry } from '../registry.js'
import type { Settings } from '../settings.js'
import type { Stream } from '../stream.js'
import { Table } from '../table.js'

type Interceptor = (substream: Stream) => unknown

interface ReceptionNeeds {
  readonly settings: Pick<Settings, 'accept'>
  readonly clock: Clock
  readonly registry: Registry
  readonly host: Pick<Host, 'accepts' | 'opened' | 'listenerError'>
  progress(): void
}

/** Finds who gets a substream that the peer has opened, and keeps it until someone asks. */
export class Reception {
  private readonly mux: ReceptionNeeds
  private readonly interceptors = new Table<string | undefined, Interceptor>()

  constructor(mux: ReceptionNeeds) {
    this.mux = mux
  }

  /** `arrival` holds the streams in its meta. */
  welcome(channel: Channel, arrival: Arrival | undefined): void {
    const interceptor = this.interceptors.get(channel.name)
    if (!interceptor) return this.decide(channel, arrival)
    this.divert(channel, interceptor)
    arrival?.deliver()
  }

  /** Gives the substream to the application. */
  claim(channel: Channel): void {
    const { host, registry, clock } = this.mux
    channel.inbox.start()
    // Until delivery starts, the name leads to this substream even if it is finished.
    if (channel.name !== undefined && channel.finished) {
      registry.unclaimed.add(channel)
      clock.afterMicrotasks(() => registry.unclaimed.delete(channel))
    } else {
      registry.unclaimed.delete(channel)
    }
    host.opened(channel.stream)
  }

  intercept(name: string, interceptor: Interceptor): () => void {
    const { interceptors } = this
    checkName(name, 'a substream name')
    if (interceptors.has(name)) {
      throw new MuxError(
        'MUX_NAME_TAKEN',
        `substream ${JSON.stringify(name)} is intercepted already`,
      )
    }
    interceptors.set(name, interceptor)
    const open = this.mux.registry.named.get(name)
    if (open && !open.finished) this.divert(open, interceptor)
    return () => {
      if (interceptors.get(name) === interceptor) interceptors.delete(name)
    }
  }

  /** Asks `accept`, while the substream's packets wait. */
  private decide(channel: Channel, arrival: Arrival | undefined): void {
    const { accept } = this.mux.settings
    const conclude = (accepted: unknown): void => {
      // The application may have asked for this name itself in the meantime.
      if (!channel.life.isWaiting) return arrival?.discard()
      if (accepted !== false && this.present(channel)) return arrival?.deliver()
      arrival?.discard()
      const why = accepted === false ? 'accept' : "no 'connection' listener"
      const error = new MuxError('MUX_REFUSED', `the peer refused ${channel.label} (${why})`)
      error.stack = undefined
      channel.reject(error)
      this.mux.registry.abandon(channel)
    }
    if (!accept) return conclude(true)
    consult(
      () => accept(channel.name, channel.stream.meta),
      conclude,
      () => conclude(false),
    )
  }

  /** Returns false if nobody can ever be given the substream. */
  private present(channel: Channel): boolean {
    const { host, registry } = this.mux
    const isNamed = channel.name !== undefined
    if (host.accepts(isNamed ? 'named' : 'anonymous')) {
      this.claim(channel)
      return true
    }
    if (!isNamed) return false
    registry.unclaimed.add(channel)
    channel.life.moveDelivery('shelve')
    channel.inboxMoved()
    if (registry.closing) this.mux.progress()
    return true
  }

  private divert(channel: Channel, interceptor: Interceptor): void {
    this.mux.registry.unclaimed.delete(channel)
    channel.inbox.start()
    guard(() => interceptor(channel.stream), this.mux.host.listenerError)
  }
}
