import { checkMessageSize } from '../errors.js'
import type { ArgsOf, EventsOf } from '../types/spec.js'
import type { Substream } from '../types/substream.js'
import type { Sealed } from '../wire/packet.js'
import type { Channel } from './channel.js'
import { noteBroadcast } from './sending/linger.js'
import { checkEvent } from './names.js'
import type { Settings } from './settings.js'
import { sendShared } from './sending/sender.js'
import { Substream as SubstreamClass } from '../streams/substream.js'

/**
 * Sends one event on many substreams, of any muxes, and encodes it only once. It cannot hold a
 * stream. If any of them would refuse it, this throws and sends nothing. There is no waiting for
 * a slow reader: watch each substream's `backlog`.
 */
export function broadcast<S, E extends keyof EventsOf<S, 'outgoing'> & string>(
  substreams: Iterable<Substream<S>>,
  event: E,
  ...args: ArgsOf<EventsOf<S, 'outgoing'>[E]>
): void {
  prepareBroadcast(substreams, [event, ...args]).send()
}

/** Encodes an event for each kind of mux. `size` is that of its largest spelling. */
export function prepareBroadcast(
  substreams: Iterable<object>,
  message: [string, ...unknown[]],
): { size: number; send(): void } {
  checkEvent(message, { label: 'broadcast' })
  const variants: [Settings, Sealed][] = []
  const sealFor = ({ context }: Channel): Sealed => {
    for (const [settings, sealed] of variants) if (alike(settings, context.settings)) return sealed
    try {
      const sealed = context.attachments.sealWithoutStreams(message)
      variants.push([context.settings, sealed])
      return sealed
    } catch (error) {
      context.attachments.discardIn(message)
      throw error
    }
  }
  const channels = Array.from(substreams, (stream) => SubstreamClass.channelOf(stream) as Channel)
  const sealed = channels.map(sealFor)
  return {
    size: variants.reduce((largest, [, { size }]) => Math.max(largest, size), 0),
    send() {
      for (const [settings, { size }] of variants) checkMessageSize(size, settings)
      noteBroadcast()
      channels.forEach((channel, index) => sendShared(channel, message, sealed[index]))
    },
  }
}

function alike(a: Settings, b: Settings): boolean {
  return (
    a.wire === b.wire &&
    a.stacks === b.stacks &&
    a.maxDepth === b.maxDepth &&
    a.maxMessageSize === b.maxMessageSize
  )
}
