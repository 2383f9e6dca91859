import { MuxError } from '../errors.js'
import type { Channel } from './channel.js'
import type { Context } from './context.js'
import { afterMicrotasks, unref, type Timer } from './defer.js'

/** How long the application gets to ask for a substream once the peer waits to close. */
const GRACE = 500

/**
 * The channels that no application will ever end: those that were not sent, and substreams that
 * nobody has asked for. They are left alone while any other is open, which may yet lead to them.
 */
export class LooseEnds {
  private readonly context: Context
  private due = false
  private timer: Timer | undefined

  constructor(context: Context) {
    this.context = context
  }

  /** For a mux that is closing. */
  check(): void {
    if (this.due || !this.areAllThatIsLeft()) return
    this.due = true
    // The code that ended the last substream may be about to ask for another.
    afterMicrotasks(() => {
      this.due = false
      if (!this.areAllThatIsLeft()) return
      for (const channel of this.context.registry.channels) this.dismiss(channel)
    })
  }

  /** The peer cannot know that nobody here wants its substream. What it sent stays readable. */
  peerIsClosing(): void {
    const endOurHalves = (): void => {
      if (!this.areAllThatIsLeft()) return
      for (const channel of this.context.registry.channels) {
        if (channel.dispatcher.unclaimed && !channel.listening) channel.end()
      }
    }
    this.timer ??= unref(setInterval(endOurHalves, GRACE))
  }

  stop(): void {
    clearInterval(this.timer)
  }

  private areAllThatIsLeft(): boolean {
    let found = false
    for (let channel = this.context.registry.channels.first; channel; channel = channel.next) {
      if (!channel.live) continue
      if (!channel.unsent && channel.inbox.state !== 'waiting') return false
      found = true
    }
    return found
  }

  private dismiss(channel: Channel): void {
    const { host, registry } = this.context
    if (channel.unsent) return channel.strand(channel.closedError('was not sent before the close'))
    // In the middle of a chain it may be meant for a mux further on.
    if (!channel.dispatcher.unclaimed || host.forwarding) return
    if (!channel.listening) return channel.inbox.discardArrivals()
    const problem = `the peer has closed, and nobody there asked for ${channel.label}`
    channel.reject(Object.assign(new MuxError('MUX_CLOSED', problem), { stack: undefined }))
    registry.abandon(channel)
  }
}
