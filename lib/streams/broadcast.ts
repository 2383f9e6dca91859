import { prepareBroadcast } from '../engine/broadcast.js'
import type { ArgsOf, EventsOf } from '../types/spec.js'
import type { Substream } from '../types/substream.js'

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
