import type { Backplane } from './backplane.js'

/** What the parts of a hub share. */
export interface Host {
  readonly backplane: Backplane
  /** What the backplane knows this by. It keeps hubs with different prefixes apart. */
  address(kind: 'topic' | 'server' | 'hub', name: string): string
  announce(event: 'server-created' | 'server-destroyed', name: string): void
  warn(error: unknown): void
  /** Runs the application's listener, whose exception or rejection must not unwind the hub. */
  guard(listener: () => unknown): void
}
