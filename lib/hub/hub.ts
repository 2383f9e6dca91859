import { EventEmitter } from '#platform'
import { checkName } from '../engine/names.js'
import { toError } from '../errors.js'
import { pair } from '../factory.js'
import { emitGuarded, reportListenerError } from '../emit.js'
import { guard } from '../guard.js'
import type { Untyped } from '../types/spec.js'
import type { Substream, SubstreamOptions } from '../types/substream.js'
import { checkWholeNumber } from '../whole-number.js'
import { dial } from './client.js'
import type { Host } from './host.js'
import { memoryCluster } from './memory.js'
import { controlName, DEFAULT_PREFIX, hubClosed } from './protocol.js'
import { Servers } from './servers.js'
import { Session, type Policy, type Services } from './session.js'
import { TopicHandle, Topics } from './topics.js'
import { UNLIMITED } from './trunks.js'
import type { AnyMux, Hub as PublicHub, HubEvents, HubOptions } from './types.js'

const LIMITS = { maxTopics: 1024, maxNames: 64, maxDials: 1024, maxBacklog: 8 * 1024 * 1024 }

/** For `hub.dial`. */
const TRUSTED: Policy = { maxTopics: 0, maxNames: 0, maxDials: Infinity }

/** Makes a hub: topics and named servers for the clients that are attached to it. */
export function createHub<Context = Untyped>(options?: HubOptions<Context>): PublicHub<Context> {
  return new Hub((options ?? {}) as HubOptions<unknown>) as unknown as PublicHub<Context>
}

/** types.ts documents the public methods. */
export class Hub extends EventEmitter<HubEvents> {
  readonly #prefix: string
  readonly #controlName: string
  readonly #policy: Policy
  readonly #services: Services
  /** The server as a client of its own, so that `dial` gives a real substream. */
  #self: AnyMux | undefined
  #closed: Promise<void> | undefined
  readonly #listenerError = (error: unknown): void => reportListenerError(this, error)

  constructor(options: HubOptions<unknown>) {
    super()
    const { prefix = DEFAULT_PREFIX, authorize, validate } = options
    const limits = limitsFrom(options)
    this.#prefix = prefix
    this.#controlName = controlName(prefix)
    this.#policy = { ...limits, authorize, validate }
    const host: Host = {
      backplane: options.backplane ?? memoryCluster()(),
      address: (kind, name) => `${kind}:${JSON.stringify(prefix)}:${name}`,
      announce: (event, name) => this.#fire(event, name),
      warn: (error) => this.#fire('warning', toError(error)),
      guard: (listener) => guard(listener, this.#listenerError),
    }
    this.#services = {
      host,
      topics: new Topics(host, limits.maxBacklog),
      servers: new Servers(host),
      streams: new Set(),
    }
  }

  /** For the tests alone, which check that a hub leaves nothing behind. */
  static servicesOf(hub: Hub): Services {
    return hub.#services
  }

  attach(mux: AnyMux, context?: unknown): void {
    this.#serve(mux, this.#policy, context)
  }

  topic(name: string): TopicHandle {
    checkName(name, 'a name')
    return new TopicHandle(this.#services.topics, name)
  }

  dial(name: string, options?: SubstreamOptions): Substream {
    if (!this.#self) {
      const [near, far] = pair(UNLIMITED)
      near.on('warning', (error) => this.#services.host.warn(error))
      near.on('listenerError', this.#listenerError)
      this.#serve(far, TRUSTED, undefined)
      this.#self = near
    }
    return dial(this.#self, name, { ...options, prefix: this.#prefix })
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#close())
  }

  async #close(): Promise<void> {
    const { streams, topics, servers, host } = this.#services
    this.#services.streams = undefined
    for (const stream of streams ?? []) stream.error(hubClosed())
    await Promise.all([topics.close(), servers.close()])
    await host.backplane.close().catch((error: unknown) => host.warn(error))
  }

  #serve(mux: AnyMux, policy: Policy, context: unknown): void {
    const session = new Session(this.#services, policy, context)
    mux.intercept(this.#controlName, (control) => session.serve(control))
  }

  #fire(event: keyof HubEvents, value: unknown): void {
    emitGuarded(this, event, [value], this.#listenerError)
  }
}

function limitsFrom(options: HubOptions<unknown>): typeof LIMITS {
  const limits = { ...LIMITS }
  for (const name of Object.keys(LIMITS) as (keyof typeof LIMITS)[]) {
    const value = options[name] ?? LIMITS[name]
    checkWholeNumber(name, value, 0)
    limits[name] = value
  }
  return limits
}
