import { checkMessageSize } from '../errors.js'
import type { Sealed } from '../wire/packet.js'
import { channelOf, type Channel } from './channel.js'
import { checkEvent } from './names.js'
import { sendShared } from './sending/post.js'
import type { Settings } from './settings.js'

/** Encodes an event for each kind of mux. `size` is that of its largest spelling. */
export function prepareBroadcast(
  substreams: Iterable<object>,
  message: [string, ...unknown[]],
): { size: number; send(): void } {
  checkEvent(message, { label: 'broadcast' })
  const variants: [Settings, Sealed][] = []
  const sealFor = ({ mux }: Channel): Sealed => {
    for (const [settings, sealed] of variants) if (alike(settings, mux.settings)) return sealed
    try {
      const sealed = mux.sealer.sealWithoutStreams(message)
      variants.push([mux.settings, sealed])
      return sealed
    } catch (error) {
      mux.sealer.discardIn(message)
      throw error
    }
  }
  const channels = Array.from(substreams, (stream) => channelOf(stream) as Channel)
  const sealed = channels.map(sealFor)
  return {
    size: variants.reduce((largest, [, { size }]) => Math.max(largest, size), 0),
    send() {
      for (const [settings, { size }] of variants) checkMessageSize(size, settings)
      channels.forEach((channel, index) => {
        if (!channel.isOpen()) return
        // Publishers sit on different sockets, so their events never share a tick.
        channel.mux.scheduler.linger()
        sendShared(channel, message, sealed[index])
      })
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
