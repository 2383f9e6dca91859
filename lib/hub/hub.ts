import { checkName } from '../engine/names.js'
import type { Stream } from '../engine/stream.js'
import { checkWholeNumber } from '../whole-number.js'
import type { Environment, Host } from './host.js'
import { memoryCluster } from './memory.js'
import { controlName, DEFAULT_PREFIX, hubClosed } from './protocol.js'
import { Servers } from './servers.js'
import { Session, type Policy, type Services } from './session.js'
import { TopicHandle, Topics } from './topics.js'
import type { HubOptions } from './types.js'

const LIMITS = { maxTopics: 1024, maxNames: 64, maxDials: 1024, maxBacklog: 8 * 1024 * 1024 }

const DIALS_ONLY: Policy = { maxTopics: 0, maxNames: 0, maxDials: Infinity }

/** What a hub needs of the mux that leads to a client. */
export interface ServerMux {
  intercept(name: string, listener: (stream: Stream) => void): unknown
}

/** Topics and named servers, for muxes of any face. */
export class BareHub {
  readonly prefix: string
  readonly services: Services
  readonly controlName: string
  private readonly policy: Policy
  private closed: Promise<void> | undefined

  constructor(options: HubOptions<unknown>, environment: Environment) {
    const { prefix = DEFAULT_PREFIX, authorize, validate } = options
    const limits = limitsFrom(options)
    this.prefix = prefix
    this.controlName = controlName(prefix)
    this.policy = { ...limits, authorize, validate }
    const host: Host = {
      ...environment,
      backplane: options.backplane ?? memoryCluster(environment.clock)(),
      address: (kind, name) => `${kind}:${JSON.stringify(prefix)}:${name}`,
    }
    this.services = {
      host,
      topics: new Topics(host, limits.maxBacklog),
      servers: new Servers(host),
      streams: new Set(),
    }
  }

  attach(mux: ServerMux, context?: unknown): void {
    this.serve(mux, this.sessionFor(context))
  }

  /** For a face that hands over a client's substreams of `controlName` itself. */
  sessionFor(context: unknown): Session {
    return new Session(this.services, this.policy, context)
  }

  /** Serves the server itself, which may dial without `authorize` or a limit. */
  attachSelf(mux: ServerMux): void {
    this.serve(mux, new Session(this.services, DIALS_ONLY, undefined))
  }

  topic(name: string): TopicHandle {
    checkName(name, 'a name')
    return new TopicHandle(this.services.topics, name)
  }

  close(): Promise<void> {
    return (this.closed ??= this.shutDown())
  }

  private async shutDown(): Promise<void> {
    const { streams, topics, servers, host } = this.services
    this.services.streams = undefined
    for (const stream of streams ?? []) stream.error(hubClosed())
    await Promise.all([topics.close(), servers.close()])
    await host.backplane.close().catch(host.warn)
  }

  private serve(mux: ServerMux, session: Session): void {
    mux.intercept(this.controlName, (control) => session.serve(control))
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
