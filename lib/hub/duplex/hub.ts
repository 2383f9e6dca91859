import { EventEmitter } from '#platform'
import { asBuffer } from '../../buffers.js'
import { emitGuarded, reportListenerError } from '../../emit.js'
import { toError } from '../../errors.js'
import { pair } from '../../factory.js'
import { systemClock } from '../../platform/system-clock.js'
import { nodeAndWebStreams } from '../../streams/bridge.js'
import type { Untyped } from '../../types/spec.js'
import type { Substream, SubstreamOptions } from '../../types/substream.js'
import { BareHub } from '../hub.js'
import type { Services } from '../session.js'
import type { TopicHandle } from '../topics.js'
import { UNLIMITED } from '../trunks.js'
import type { HubEvents, HubOptions } from '../types.js'
import { dial } from './client.js'
import type { AnyMux, Hub as PublicHub } from './types.js'

/** Makes a hub: topics and named servers for the clients that are attached to it. */
export function createHub<Context = Untyped>(options?: HubOptions<Context>): PublicHub<Context> {
  return new Hub((options ?? {}) as HubOptions<unknown>) as unknown as PublicHub<Context>
}

/** The hub as an EventEmitter, with Buffers and Duplexes. types.ts documents the public methods. */
export class Hub extends EventEmitter<HubEvents> {
  readonly #hub: BareHub
  /** The server as a client of its own, so that `dial` gives a real substream. */
  #self: AnyMux | undefined
  readonly #listenerError = (error: unknown): void => reportListenerError(this, error)

  constructor(options: HubOptions<unknown>) {
    super()
    this.#hub = new BareHub(options, {
      clock: systemClock,
      asBytes: asBuffer,
      foreignStreams: nodeAndWebStreams,
      announce: (event, name) => this.#fire(event, name),
      warn: (error) => this.#fire('warning', toError(error)),
      listenerError: this.#listenerError,
    })
  }

  /** For the tests alone, which check that a hub leaves nothing behind. */
  static servicesOf(hub: Hub): Services {
    return hub.#hub.services
  }

  attach(mux: AnyMux, context?: unknown): void {
    this.#hub.attach(mux, context)
  }

  topic(name: string): TopicHandle {
    return this.#hub.topic(name)
  }

  dial(name: string, options?: SubstreamOptions): Substream {
    if (!this.#self) {
      const [near, far] = pair(UNLIMITED)
      near.on('warning', (error) => this.#fire('warning', error))
      near.on('listenerError', this.#listenerError)
      this.#hub.attachSelf(far)
      this.#self = near
    }
    return dial(this.#self, name, { ...options, prefix: this.#hub.prefix })
  }

  close(): Promise<void> {
    return this.#hub.close()
  }

  #fire(event: keyof HubEvents, value: unknown): void {
    emitGuarded(this, event, [value], this.#listenerError)
  }
}
