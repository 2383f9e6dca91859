import { MuxError } from '../../errors.js'
import { guard } from '../../guard.js'
import type { Arrival } from '../attachments/arrival.js'
import type { Channel } from '../channel.js'
import type { Context } from '../context.js'
import { afterMicrotasks } from '../defer.js'
import { checkName } from '../names.js'
import type { Substream } from '../../streams/substream.js'

type Interceptor = (substream: Substream) => void

/** Finds who gets a substream that the peer has opened, and keeps it until someone asks. */
export class Reception {
  private readonly context: Context
  private readonly interceptors = new Map<string | undefined, Interceptor>()

  constructor(context: Context) {
    this.context = context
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
    const { host, registry } = this.context
    channel.dispatcher.unclaimed = false
    channel.inbox.start()
    // Until delivery starts, the name leads to this substream even if it is finished.
    if (channel.name !== undefined && channel.finished) {
      registry.unclaimed.add(channel)
      afterMicrotasks(() => registry.unclaimed.delete(channel))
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
    const open = this.context.registry.named.get(name)
    if (open && !open.finished) this.divert(open, interceptor)
    return () => {
      if (interceptors.get(name) === interceptor) interceptors.delete(name)
    }
  }

  /** Asks `accept`, while the substream's packets wait. */
  private decide(channel: Channel, arrival: Arrival | undefined): void {
    const { accept } = this.context.settings
    const conclude = (accepted: unknown): void => {
      // The application may have asked for this name itself in the meantime.
      if (channel.inbox.state !== 'waiting') return arrival?.discard()
      if (accepted !== false && this.present(channel)) return arrival?.deliver()
      arrival?.discard()
      const why = accepted === false ? 'accept' : "no 'connection' listener"
      const error = new MuxError('MUX_REFUSED', `the peer refused ${channel.label} (${why})`)
      error.stack = undefined
      channel.reject(error)
      this.context.registry.abandon(channel)
    }
    let verdict: unknown = true
    try {
      if (accept) verdict = accept(channel.name, channel.stream.meta)
    } catch {
      verdict = false
    }
    if (typeof verdict !== 'object' || verdict === null) conclude(verdict)
    else Promise.resolve(verdict).then(conclude, () => conclude(false))
  }

  /** Returns false if nobody can ever be given the substream. */
  private present(channel: Channel): boolean {
    const { host, registry } = this.context
    const isNamed = channel.name !== undefined
    if (host.hears(isNamed ? 'substream' : 'connection')) {
      this.claim(channel)
      return true
    }
    if (!isNamed) return false
    registry.unclaimed.add(channel)
    channel.dispatcher.unclaimed = true
    channel.dispatcher.inboxMoved()
    if (registry.closing) host.progress()
    return true
  }

  private divert(channel: Channel, interceptor: Interceptor): void {
    channel.dispatcher.unclaimed = false
    this.context.registry.unclaimed.delete(channel)
    channel.inbox.start()
    guard(() => interceptor(channel.stream), this.context.host.listenerError)
  }
}
