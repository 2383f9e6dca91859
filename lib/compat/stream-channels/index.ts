import { ChannelsMux } from './mux.js'
import type { Factory, OnChannel, Options } from './types.js'

export type { Channels, IncomingChannel, Options, OutgoingChannel } from './types.js'

// Not an arrow, so that it also works with `new`.
function streamChannels(options?: Options | OnChannel | null, onchannel?: OnChannel): ChannelsMux {
  if (typeof options === 'function') return streamChannels(undefined, options)
  const mux = new ChannelsMux(options ?? {})
  return onchannel ? mux.on('channel', onchannel) : mux
}
streamChannels.prototype = ChannelsMux.prototype

/** Makes a Duplex that carries one-way channels, on the wire of the stream-channels package. */
const channels = streamChannels as unknown as Factory

export { channels as default, channels as 'module.exports' }
