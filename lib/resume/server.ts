import { MuxError, toError } from '../errors.js'
import { guard, throwUncaught } from '../guard.js'
import type { Transport } from '../types/mux.js'
import { Connection } from './connection.js'
import { Endpoint } from './endpoint.js'
import type { Frame, Hello } from './frames.js'
import { settingsFrom, type Settings } from './options.js'
import { quietlyAfter, type Timer } from './timers.js'
import { keyOf, sameToken } from './token.js'
import type { Accept, ResumableOptions, ResumableTransport } from './types.js'

type OnSession<Context> = (transport: ResumableTransport, context: Context) => unknown

/**
 * The server's end of `reconnect`. Give every connection to the function that this returns.
 * `onSession` runs once for each client, however often it comes back.
 */
export function resumable<Context = unknown>(onSession: OnSession<Context>): Accept<Context>
export function resumable<Context = unknown>(
  options: ResumableOptions<Context> | undefined,
  onSession: OnSession<Context>,
): Accept<Context>
export function resumable<Context>(
  first: ResumableOptions<Context> | OnSession<Context> | undefined,
  second?: OnSession<Context>,
): Accept<Context> {
  const [options = {}, onSession] = typeof first === 'function' ? [{}, first] : [first, second]
  if (typeof onSession !== 'function') {
    throw new TypeError("resumable takes a function that is given each session's transport")
  }
  const server = new Server(options, onSession)
  return (transport, ...[context]) => server.accept(transport, context as Context)
}

interface Entry<Context> {
  readonly endpoint: Endpoint
  readonly token: Uint8Array
  readonly context: Context
  /** That of the latest connection. */
  attempt: number
}

/** Finds sessions for connections. No timer of its own keeps the process alive. */
class Server<Context> {
  readonly #settings: Settings
  readonly #verify: ResumableOptions<Context>['verify']
  readonly #onSession: OnSession<Context>
  readonly #sessions = new Map<string, Entry<Context>>()
  /** These two are oldest first. */
  readonly #waiting = new Set<Endpoint>()
  readonly #handshakes = new Map<Connection, Timer>()

  constructor(options: ResumableOptions<Context>, onSession: OnSession<Context>) {
    if (options.verify !== undefined && typeof options.verify !== 'function') {
      throw new TypeError('verify must be a function')
    }
    this.#settings = settingsFrom(options)
    this.#verify = options.verify
    this.#onSession = onSession
  }

  accept(transport: Transport, context: Context): void {
    const { handshakeTimeout, maxHandshakes } = this.#settings
    const connection = new Connection(transport)
    const refuse = (): void => this.#refuse(connection)
    if (this.#handshakes.size >= maxHandshakes) {
      const [oldest] = this.#handshakes.keys()
      this.#drop(oldest)
    }
    const deadline = quietlyAfter(handshakeTimeout, () => this.#drop(connection))
    this.#handshakes.set(connection, deadline)
    let greeted = false
    connection.open({
      frame: (frame) => {
        if (greeted || frame.type !== 'hello') return refuse()
        greeted = true
        this.#greeted(connection, frame, context)
      },
      lost: () => this.#endHandshake(connection),
      broken: refuse,
    })
  }

  #greeted(connection: Connection, hello: Hello, context: Context): void {
    const entry = this.#sessions.get(keyOf(hello.token))
    if (!entry && !hello.resuming) return this.#open(connection, hello, context)
    if (!entry || !sameToken(entry.token, hello.token)) {
      return this.#refuse(connection, { type: 'unknown' })
    }
    if (!this.#verify) return this.#resume(connection, hello, entry)
    void this.#verified(context, entry).then((allowed) => {
      if (!connection.isOpen) return
      if (allowed) this.#resume(connection, hello, entry)
      else this.#refuse(connection, { type: 'denied' })
    })
  }

  /** A refusal leaves the session alone, so a stolen token cannot end it either. */
  async #verified(
    context: Context,
    { endpoint, context: first }: Entry<Context>,
  ): Promise<boolean> {
    let options: ErrorOptions | undefined
    try {
      const verdict: unknown = await this.#verify?.(context, first)
      if (verdict === true) return true
    } catch (error) {
      options = { cause: toError(error) }
    }
    endpoint.trouble = new MuxError('MUX_REFUSED', 'a resume was refused (verify)', options)
    return false
  }

  #open(connection: Connection, hello: Hello, context: Context): void {
    if (hello.received !== 0) return this.#refuse(connection)
    const { token, attempt } = hello
    const key = keyOf(token)
    const endpoint: Endpoint = new Endpoint(this.#settings, {
      isServer: true,
      down: () => this.#wait(endpoint),
      over: () => {
        this.#sessions.delete(key)
        this.#waiting.delete(endpoint)
      },
    })
    this.#sessions.set(key, { endpoint, token, context, attempt })
    this.#endHandshake(connection)
    endpoint.attach(connection, hello)
    guard(() => this.#onSession(endpoint.stream, context), throwUncaught)
  }

  #resume(connection: Connection, hello: Hello, entry: Entry<Context>): void {
    const { endpoint } = entry
    // The client has given up on this connection, and is on a later one.
    if (hello.attempt <= entry.attempt) return this.#drop(connection)
    entry.attempt = hello.attempt
    endpoint.vacate()
    if (endpoint.isOver) return this.#refuse(connection, { type: 'unknown' })
    this.#waiting.delete(endpoint)
    this.#endHandshake(connection)
    endpoint.attach(connection, hello)
  }

  #wait(endpoint: Endpoint): void {
    const { maxWaiting } = this.#settings
    if (this.#waiting.add(endpoint).size <= maxWaiting) return
    const [oldest] = this.#waiting
    oldest.giveUp(`more than ${maxWaiting} sessions were waiting for a connection (maxWaiting)`)
  }

  #refuse(connection: Connection, answer?: Frame): void {
    // It counts against maxHandshakes until it has closed.
    connection.hangUp(answer, () => this.#endHandshake(connection))
  }

  #drop(connection: Connection): void {
    this.#endHandshake(connection)
    connection.destroy()
  }

  #endHandshake(connection: Connection): void {
    clearTimeout(this.#handshakes.get(connection))
    this.#handshakes.delete(connection)
  }
}
