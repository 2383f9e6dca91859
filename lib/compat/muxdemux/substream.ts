import type { Channel } from '../../core/channel.js'
import { Substream } from '../../core/substream.js'
import { MuxError } from '../../errors.js'
import type { SubstreamOptions } from '../../types/substream.js'

/** In muxdemux a substream is one stream that all its muxes share. */
export class SharedSubstream extends Substream {
  constructor(channel: Channel, meta: unknown, options: SubstreamOptions) {
    if (channel.name === undefined) {
      throw new MuxError('MUX_REFUSED', "muxdemux's packets carry only named substreams")
    }
    super(channel, meta, options)
  }

  /** Anyone's end finishes it, whether or not its data has been read. */
  override peerEnded(): void {
    super.peerEnded()
    if (!this.writableEnded && !this.destroyed) this.end()
  }
}
