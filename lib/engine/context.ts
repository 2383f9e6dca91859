import type { OnError } from '../guard.js'
import type { PacketDescription } from '../types/mux.js'
import type { Decoder, Encoder } from '../wire/wire.js'
import type { Attachments } from './attachments/attachments.js'
import type { Budget } from './account.js'
import type { Batch } from './defer.js'
import type { Inbox } from './receiving/inbox.js'
import type { Loads } from './sending/loads.js'
import type { Settings } from './settings.js'
import type { Reception } from './opening/reception.js'
import type { Registry } from './registry.js'
import type { Scheduler } from './sending/scheduler.js'
import type { Substream } from '../streams/substream.js'
import type { Workload } from './requests/workload.js'

/** What the engine tells the application, through the mux's events. */
export interface Host {
  /** Whether others' packets are passed on, as in the middle of a chain. */
  readonly forwarding: boolean
  /** Whether anything listens for the event. */
  hears(event: 'substream' | 'connection'): boolean
  /** Whether anything listens for packets. It is asked for every message. */
  tracing(): boolean
  opened(stream: Substream): void
  warn(error: Error): void
  readonly listenerError: OnError
  trace(direction: 'in' | 'out', packet: PacketDescription): void
  /** The mux cannot go on. */
  fail(error: Error): void
  /** Something that input, or the end of the mux, may be waiting for has changed. */
  progress(): void
}

/** The parts of one mux that all its channels share. */
export interface Context {
  readonly settings: Settings
  readonly host: Host
  readonly encoder: Encoder
  readonly decoder: Decoder
  readonly scheduler: Scheduler
  readonly deliveries: Batch<Inbox>
  readonly registry: Registry
  readonly reception: Reception
  readonly attachments: Attachments
  readonly loads: Loads
  readonly workload: Workload
  readonly incoming: Budget
  /** The memory that the incoming messages take once decoded, which can be many times their size. */
  readonly decoded: Budget
  readonly outgoing: Budget
}
