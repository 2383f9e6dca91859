import type { Clock, Timer } from '../../clock.js'
import { MuxError } from '../../errors.js'
import { channelOf, type Channel } from '../channel.js'
import type { Registry } from '../registry.js'

interface LooseEndsNeeds {
  readonly clock: Clock
  readonly registry: Registry
  readonly topology: { readonly forwarding: boolean }
}

/** How long the application gets to ask for a substream once the peer waits to close. */
const GRACE = 1000

/**
 * The channels that no application will ever end: those that were not sent, and substreams that
 * nobody has asked for. They are left alone while any other is open, which may yet lead to them.
 */
export class LooseEnds {
  private readonly mux: LooseEndsNeeds
  private due = false
  private timer: Timer | undefined

  constructor(mux: LooseEndsNeeds) {
    this.mux = mux
  }

  /** For a mux that is closing. */
  check(): void {
    if (this.due || !this.areAllThatIsLeft(isLoose)) return
    this.due = true
    // The code that ended the last substream may be about to ask for another.
    this.mux.clock.afterMicrotasks(() => {
      this.due = false
      if (!this.areAllThatIsLeft(isLoose)) return
      for (const channel of this.mux.registry.channels) this.dismiss(channel)
    })
  }

  /** The peer cannot know that nobody here wants its substream. What it sent stays readable. */
  peerIsClosing(): void {
    const dismissEnded = (): void => {
      // One of ours on which the peer has said nothing may be a loose end there.
      if (!this.areAllThatIsLeft((channel) => isLoose(channel) || isIgnored(channel))) return
      for (const channel of this.mux.registry.channels) {
        if (channel.life.delivery !== 'unclaimed' || channel.life.isListening) continue
        const error = unwanted(channel)
        finishStreamsIn(channel, error)
        if (channel.live) giveUp(channel, error)
      }
    }
    this.timer ??= this.mux.clock.every(GRACE, dismissEnded)
  }

  stop(): void {
    this.timer?.stop()
  }

  private areAllThatIsLeft(test: (channel: Channel) => boolean): boolean {
    let found = false
    for (let channel = this.mux.registry.channels.first; channel; channel = channel.next) {
      if (!channel.live) continue
      if (!test(channel)) return false
      found = true
    }
    return found
  }

  private dismiss(channel: Channel): void {
    const { topology, registry } = this.mux
    if (channel.life.isUnsent)
      return channel.cancel(channel.closedError('was not sent before the close'))
    // In the middle of a chain it may be meant for a mux further on.
    if (channel.life.delivery !== 'unclaimed' || topology.forwarding) return
    if (!channel.life.isListening) return finishStreamsIn(channel, unwanted(channel))
    channel.reject(unwanted(channel))
    registry.abandon(channel)
  }
}

/** Their messages may yet be read, so each stream stays, with either its end or a failure. */
function finishStreamsIn(parent: Channel, error: MuxError): void {
  const found = [parent]
  for (const { inbox } of found) {
    for (const arrival of inbox.arrivals())
      for (const each of arrival.streams) found.push(channelOf(each))
  }
  for (const channel of found.slice(1)) {
    if (channel.direction === 'readable' && !channel.life.isListening) channel.end()
    else giveUp(channel, error)
  }
}

/** Not an end, which would pass for an empty reply. */
function giveUp(channel: Channel, error: MuxError): void {
  const hasHadEnd = !channel.life.isListening && !channel.life.failure
  channel.reject(error)
  if (hasHadEnd) channel.face.disconnected('idle')
}

function isLoose(channel: Channel): boolean {
  return channel.life.isUnsent || channel.life.isWaiting
}

function isIgnored({ life, inlets }: Channel): boolean {
  return life.isListening && !inlets.some((inlet) => inlet.spoken)
}

function unwanted({ label }: Channel): MuxError {
  const error = new MuxError('MUX_CLOSED', `the link is closing, and nobody asked for ${label}`)
  error.stack = undefined
  return error
}
