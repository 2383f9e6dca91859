import type { Connection } from '../connection.js'

export interface Events {
  /** The first connection is ready. */
  connect: []
  disconnect: [reason: Error]
  reconnect: []
  /** On a client: an attempt has failed, and the next is `delay` milliseconds away. */
  retry: [reason: Error, delay: number]
}

/** An event's name, and then its arguments. */
export type Status = { [Name in keyof Events]: [Name, ...Events[Name]] }[keyof Events]

/** A connection that outlasts the connections under it. */
export interface ResumableConnection extends Connection {
  readonly connected: boolean
  /** Set it to hear of those connections. It must not throw. */
  onStatus: ((...status: Status) => void) | undefined
}
