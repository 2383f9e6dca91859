import type { Clock } from '../clock.js'
import type { ForeignStreams } from '../engine/attachments/foreign.js'
import type { OnError } from '../guard.js'
import type { ValueSettings } from '../values/handles.js'
import type { Backplane } from './backplane.js'

/** What a face gives its hub. None of the callbacks may throw. */
export interface Environment {
  readonly clock: Clock
  /** Gives bytes from other hubs the face's class. */
  readonly asBytes: (bytes: Uint8Array) => Uint8Array
  /** The rules for an event's values, where all the hub's muxes have the same. */
  readonly values?: ValueSettings
  /** A subscription whose `authorize` throws fails as the hub's fault, so that it is tried again. */
  readonly retriesFaults?: boolean
  /** The streams to refuse in an event, besides substreams. */
  readonly foreignStreams?: ForeignStreams
  readonly announce: (event: 'server-created' | 'server-destroyed', name: string) => void
  readonly warn: OnError
  /** Hears what the application's listeners throw, or reject with. */
  readonly listenerError: OnError
}

/** What the parts of a hub share. */
export interface Host extends Environment {
  readonly backplane: Backplane
  /** What the backplane knows this by. It keeps hubs with different prefixes apart. */
  address(kind: 'topic' | 'server' | 'hub', name: string): string
}
