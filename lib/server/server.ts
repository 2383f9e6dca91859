import { once } from 'node:events'
import type { Server as HttpServer } from 'node:http'
import { Server as NetServer, type AddressInfo } from 'node:net'
import { aFunction, checkOptions, closeTimeout, rule } from '../app/options.js'
import { DEFAULT_PATH } from '../app/protocol.js'
import { connectionOver } from '../app/transport.js'
import type { AppSpec, UntypedApp } from '../app/types.js'
import { checkName } from '../engine/names.js'
import type { Listener } from '../engine/stream.js'
import { MuxError } from '../errors.js'
import type { Untyped } from '../types/spec.js'
import { Core } from './core.js'
import type { Event } from './groups.js'
import { ownHttpServer, Upgrader } from './http.js'
import type { Layer } from './middleware.js'
import { settingsFrom } from './options.js'
import { AppTopic } from './topic.js'
import type { Server, ServerOptions, ServerStats } from './types.js'

const aPath = rule(
  "a path such as '/submux', spelt as in a URL",
  (value) =>
    typeof value === 'string' &&
    /^\/(?!\/)/.test(value) &&
    new URL(value, 'ws://a').pathname === value,
)

/** Node would take any other text for the path of a Unix socket. */
const aPort = rule('a number from 0 to 65535', (value) => /^\d+$/.test(String(value)))

const anHttpServer = rule(
  'a node:http or node:https server. With Express, it is what app.listen() returns',
  (value) => value instanceof NetServer && 'setTimeout' in value,
)

/** Makes a server for `createClient`. It takes connections through `attach`, `listen` or `accept`. */
export function createServer<App extends AppSpec<App> = UntypedApp, User = Untyped>(
  options?: ServerOptions<NoInfer<App>, User>,
): Server<App, User> {
  return new AppServer((options ?? {}) as ServerOptions) as unknown as Server<App, User>
}

/** types.ts documents it. */
class AppServer {
  readonly #core: Core
  readonly #upgrader: Upgrader
  /** What undoes each `attach` and `listen`. */
  readonly #undo: (() => void)[] = []
  #isAccepting = true
  #closed: Promise<void> | undefined

  constructor(options: ServerOptions) {
    const core = (this.#core = new Core(settingsFrom(options), this))
    this.#upgrader = new Upgrader(core.settings, core.lobby, (error) => core.report(error))
  }

  get peers(): ReadonlySet<object> {
    return this.#core.peers
  }

  attach(httpServer: HttpServer, options: { path?: string } = {}): this {
    anHttpServer("attach's first argument", httpServer)
    checkOptions('attach', options, { path: aPath })
    this.#checkOpen()
    this.#undo.push(this.#upgrader.attach(httpServer, options.path ?? DEFAULT_PATH))
    return this
  }

  async listen(port: number, host?: string): Promise<{ port: number }> {
    aPort('port', port)
    const httpServer = ownHttpServer(this.#core.settings.loginTimeout)
    const stop = (): void => httpServer.close().closeAllConnections()
    this.attach(httpServer)
    await once(httpServer.listen(port, host), 'listening')
    httpServer.on('error', (error) => this.#core.report(error))
    if (this.#closed) stop()
    this.#checkOpen()
    this.#undo.push(stop)
    return { port: (httpServer.address() as AddressInfo).port }
  }

  accept(transport: unknown, context?: unknown): void {
    const connection = connectionOver(transport, 'accept takes')
    const visit = this.#core.lobby.enter(connection, { request: undefined, context })
    if (!this.#isAccepting) visit.cut()
  }

  on(event: string, listener: Listener): this {
    if (event !== 'connection')
      throw new TypeError(`a server has one event, 'connection', and no '${event}'`)
    this.#core.listeners.add(event, listener, false)
    return this
  }

  off(event: string, listener: Listener): this {
    this.#core.listeners.remove(event, listener)
    return this
  }

  use(layer: Layer): this {
    aFunction('middleware', layer)
    this.#core.layers = [...this.#core.layers, layer]
    return this
  }

  send(...event: Event): void {
    this.#core.groups.send(null, event)
  }

  to(group: string): { send(...event: Event): void } {
    checkName(group, 'a group')
    return { send: (...event) => this.#core.groups.send(group, event) }
  }

  topic(name: string): AppTopic {
    checkName(name, 'a name')
    return new AppTopic(this.#core.hub.services.topics, name)
  }

  stats(): ServerStats {
    return this.#core.stats()
  }

  close(options?: { timeout?: number }): Promise<void> {
    return (this.#closed ??= this.#core.close(closeTimeout(options), () => {
      this.#isAccepting = false
      for (const undo of this.#undo.splice(0)) undo()
    }))
  }

  #checkOpen(): void {
    if (this.#closed) throw new MuxError('MUX_CLOSED', 'the server has closed')
  }
}
