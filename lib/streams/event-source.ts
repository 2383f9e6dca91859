import type { Ending, EventSource } from '../engine/receiving/event-iterator.js'
import type { DuplexFace } from './face.js'

/** Raised on a substream when the peer's end has been reached, even behind unread data. */
export const PEER_ENDED: unique symbol = Symbol('peerEnded')

/** A substream's events of one name, for `events()`. */
export function eventSource(face: DuplexFace, name: string): EventSource {
  const { stream } = face
  const { inbox, dispatcher, mux } = face.channel
  const ending = (): Ending => (stream.errored ? { error: stream.errored } : {})
  return {
    ending: stream.destroyed || face.hasEnded ? ending() : undefined,
    mostWeight: 16 * 1024 * 1024,
    listen(onEvent, onEnd) {
      const hear = (...args: unknown[]): void =>
        onEvent({
          args,
          weight: dispatcher.delivering?.weight ?? 0,
          shared: face.audience(name) > 1,
        })
      const listeners = [
        [name, hear],
        ['error', (error: unknown) => onEnd({ error })],
        ['close', () => onEnd(ending())],
        [PEER_ENDED, () => onEnd(ending())],
      ] as const
      // In front, so that a `once` listener is still there to be counted.
      for (const [event, listener] of listeners) stream.prependListener(event, listener)
      return () => listeners.forEach(([event, listener]) => stream.off(event, listener))
    },
    hold: (isHeld) => (isHeld ? inbox.hold() : inbox.release()),
    pin: (weight) => inbox.pin(weight),
    unpin: (weight) => inbox.unpin(weight),
    discard: (args) => mux.sealer.discardIn(args),
  }
}
