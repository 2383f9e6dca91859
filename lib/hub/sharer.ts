import type { Kept } from '../wire/binary/message-writer.js'
import type { Host } from './host.js'

/** Gives messages to the other hubs in order, though some have to wait for a Blob to be read. */
export class Sharer {
  /** Settles once the backplane has all that has had to wait. */
  waiting: Promise<void> | undefined
  private readonly host: Pick<Host, 'backplane' | 'warn'>

  constructor(host: Pick<Host, 'backplane' | 'warn'>) {
    this.host = host
  }

  share(address: string, { bytes, loading }: Kept): void {
    const { host, waiting: before } = this
    if (!before && !loading) return host.backplane.publish(address, bytes)
    const waiting = (async (): Promise<void> => {
      await before
      const error = await loading
      if (error) throw error
      host.backplane.publish(address, bytes)
    })()
      .catch((error: unknown) => host.warn(error))
      .finally(() => {
        if (this.waiting === waiting) this.waiting = undefined
      })
    this.waiting = waiting
  }
}
