import type { ChannelRules } from '../channel.js'
import type { Heartbeat } from '../heartbeat.js'
import type { Host } from '../host.js'
import type { OpeningRules } from '../opening/rules.js'
import type { ReasonNeeds } from '../reasons.js'
import type { Registry } from '../registry.js'
import type { Scheduler } from '../sending/scheduler.js'
import type { Settings } from '../settings.js'

/** All that differs between a link and a chain. A mux is given one of the two, and never asks which. */
export interface Topology extends ChannelRules, OpeningRules {
  /** Whether others' packets are passed on, as in the middle of a chain. */
  readonly forwarding: boolean
  /** Whether what is still to be sent is worth waiting for once the input has ended. */
  readonly outlivesInput: boolean
  /** A chunk of this size has come, and is about to be decoded. */
  heard(size: number): void
  /** Takes input that is no packet. */
  foreign(chunk: unknown, size: number): void
  /** The mux has been given a timeout. */
  watching(): void
  /** The mux takes no new substreams from now on. */
  closing(): void
  /** The mux is about to write its last packets. */
  finishing(): void
  /** The mux is about to fail. */
  failing(error: Error): void
}

export interface TopologyNeeds extends ReasonNeeds {
  readonly settings: Settings
  readonly host: Pick<Host, 'foreign'>
  readonly registry: Registry
  readonly scheduler: Scheduler
  readonly heartbeat: Heartbeat
}

export type TopologyClass = new (mux: TopologyNeeds) => Topology
