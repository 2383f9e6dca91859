import { channelOf } from '../engine/channel.js'
import type { Stream } from '../engine/stream.js'
import type { Pacer } from './pacer.js'
import type { Event } from './room.js'

/** What becomes of a client's events on one topic. */
export interface Desk {
  allows(): boolean | Promise<boolean>
  /** Returns the size that the event had when it was published, or 0. */
  publish(event: Event, allowed: boolean): number
}

/** Takes a subscriber's events one at a time. While one waits, the others wait in its substream. */
export function takeEvents(stream: Stream, pacer: Pacer, desk: Desk): void {
  const { inbox, dispatcher, mux } = channelOf(stream)
  stream.onAny((...event: Event) => {
    const { cost = 0, weight = 0 } = dispatcher.delivering ?? {}
    const publish = (allowed: boolean): void => pacer.charge(cost, desk.publish(event, allowed))
    const verdict = desk.allows()
    if (typeof verdict === 'boolean' && pacer.delay === 0) return publish(verdict)
    stream.pause()
    inbox.pin(weight)
    void Promise.resolve(verdict).then(async (allowed) => {
      while (pacer.delay > 0 && !stream.destroyed) await pacer.wait(stream)
      inbox.unpin(weight)
      if (pacer.delay === 0) publish(allowed)
      // Kept past its substream's failure, it would be counted nowhere.
      else mux.sealer.discardIn(event)
      stream.resume()
    })
  })
}
