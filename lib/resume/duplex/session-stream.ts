import type { Callback } from '../../callback.js'
import { ConnectionStream } from '../../duplex/connection-stream.js'
import { guard, throwUncaught } from '../../guard.js'
import type { ResumableConnection } from '../types.js'

/** A session as the Duplex that the application holds. types.ts documents it. */
export class SessionStream extends ConnectionStream {
  readonly #session: ResumableConnection

  constructor(session: ResumableConnection) {
    super(session)
    this.#session = session
    session.onStatus = (event, ...args) => this.emit(event, ...args)
  }

  get connected(): boolean {
    return this.#session.connected
  }

  /** Only a reader that has begun is waited for. */
  protected override cut(error: Error | undefined): void {
    if (this.readableFlowing === null || this.allRead) this.destroy(error)
    else super.cut(error)
  }

  /** The writer hears at once, ahead of `'error'` and `'close'`. */
  protected override abandon(callback: Callback, error: Error): void {
    guard(() => callback(error), throwUncaught)
  }
}
