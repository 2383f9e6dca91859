import { MuxError } from '../../errors.js'
import type { Channel } from '../channel.js'
import type { Context } from '../context.js'
import { afterMicrotasks, unref, type Timer } from '../defer.js'

/** How long the application gets to ask for a substream once the peer waits to close. */
const GRACE = 1000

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
    if (this.due || !this.areAllThatIsLeft(isLoose)) return
    this.due = true
    // The code that ended the last substream may be about to ask for another.
    afterMicrotasks(() => {
      this.due = false
      if (!this.areAllThatIsLeft(isLoose)) return
      for (const channel of this.context.registry.channels) this.dismiss(channel)
    })
  }

  /** The peer cannot know that nobody here wants its substream. What it sent stays readable. */
  peerIsClosing(): void {
    const dismissEnded = (): void => {
      // One of ours on which the peer has said nothing may be a loose end there.
      if (!this.areAllThatIsLeft((channel) => isLoose(channel) || isIgnored(channel))) return
      for (const channel of this.context.registry.channels) {
        if (!channel.dispatcher.unclaimed || channel.listening) continue
        const error = unwanted(channel)
        finishStreamsIn(channel, error)
        if (channel.live) giveUp(channel, error)
      }
    }
    this.timer ??= unref(setInterval(dismissEnded, GRACE))
  }

  stop(): void {
    clearInterval(this.timer)
  }

  private areAllThatIsLeft(test: (channel: Channel) => boolean): boolean {
    let found = false
    for (let channel = this.context.registry.channels.first; channel; channel = channel.next) {
      if (!channel.live) continue
      if (!test(channel)) return false
      found = true
    }
    return found
  }

  private dismiss(channel: Channel): void {
    const { host, registry } = this.context
    if (channel.unsent) return channel.strand(channel.closedError('was not sent before the close'))
    // In the middle of a chain it may be meant for a mux further on.
    if (!channel.dispatcher.unclaimed || host.forwarding) return
    if (!channel.listening) return finishStreamsIn(channel, unwanted(channel))
    channel.reject(unwanted(channel))
    registry.abandon(channel)
  }
}

/** Their messages may yet be read, so each stream stays, with either its end or a failure. */
function finishStreamsIn(parent: Channel, error: MuxError): void {
  const found = [parent]
  for (const { inbox } of found) {
    for (const arrival of inbox.arrivals()) for (const each of arrival.channels) found.push(each)
  }
  for (const channel of found.slice(1)) {
    if (channel.direction === 'readable' && !channel.listening) channel.end()
    else giveUp(channel, error)
  }
}

/** Not an end, which would pass for an empty reply. */
function giveUp(channel: Channel, error: MuxError): void {
  const hasHadEnd = !channel.listening && !channel.failure
  channel.reject(error)
  if (hasHadEnd) channel.stream.severed('idle')
}

function isLoose(channel: Channel): boolean {
  return channel.unsent || channel.inbox.state === 'waiting'
}

function isIgnored({ listening, inlets }: Channel): boolean {
  return listening && !inlets.some((inlet) => inlet.spoken)
}

function unwanted({ label }: Channel): MuxError {
  const error = new MuxError('MUX_CLOSED', `the link is closing, and nobody asked for ${label}`)
  error.stack = undefined
  return error
}
