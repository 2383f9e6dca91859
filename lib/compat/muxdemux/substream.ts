import { channelOf, type Channel } from '../../engine/channel.js'
import { MuxError } from '../../errors.js'
import type { SubstreamOptions } from '../../types/substream.js'
import { EagerSubstream } from '../eager.js'
import { Parting } from './dialect.js'

/** In muxdemux a substream is one stream that all its muxes share. */
export class SharedSubstream extends EagerSubstream {
  constructor(channel: Channel, meta: unknown, options: SubstreamOptions) {
    if (channel.name === undefined) {
      throw new MuxError('MUX_REFUSED', "muxdemux's packets carry only named substreams")
    }
    super(channel, meta, options)
  }

  /** What has been written still goes out. */
  override destroy(error?: Error): this {
    const channel = channelOf(this)
    const { isEnding } = channel.life
    const hasUnsent = channel.outbox.size > 0 || isEnding
    if (hasUnsent && !channel.life.failure) channel.fail(error ?? new Parting(isEnding))
    return super.destroy(error)
  }

  /** Anyone's end finishes it, whether or not its data has been read. */
  override peerEnded(): void {
    super.peerEnded()
    if (!this.writableEnded && !this.destroyed) this.end()
  }
}
