import type { Clock, Timer } from '../clock.js'
import type { Connection } from '../connection.js'
import { MuxError, toError } from '../errors.js'
import { consult, guard, throwUncaught } from '../guard.js'
import { Endpoint, type Role } from './endpoint.js'
import { FramedConnection } from './framed-connection.js'
import type { Frame, Hello } from './frames.js'
import { settingsFrom, type ResumableOptions, type Settings } from './options.js'
import { keyOf, sameToken } from './token.js'
import type { ResumableConnection } from './types.js'

/** Runs once for each client, however often it comes back. It has to `listen` before it returns. */
type OnSession<Context> = (session: ResumableConnection, context: Context) => unknown

interface Entry<Context> {
  readonly endpoint: Endpoint
  readonly token: Uint8Array
  readonly context: Context
  /** That of the latest connection. */
  attempt: number
}

/** Finds sessions for connections. No timer of its own keeps the process alive. */
export class SessionServer<Context> {
  readonly #clock: Clock
  readonly #settings: Settings
  readonly #verify: ResumableOptions<Context>['verify']
  readonly #onSession: OnSession<Context>
  readonly #sessions = new Map<string, Entry<Context>>()
  /** These two are oldest first. */
  readonly #waiting = new Set<Endpoint>()
  readonly #handshakes = new Map<FramedConnection, Timer>()
  readonly #role: Role = {
    isServer: true,
    down: (endpoint) => this.#wait(endpoint),
    over: (endpoint) => {
      this.#sessions.delete(endpoint.key)
      this.#waiting.delete(endpoint)
    },
  }

  constructor(
    onSession: OnSession<Context>,
    clock: Clock,
    options: ResumableOptions<Context> = {},
    ackDelay?: number,
  ) {
    if (options.verify !== undefined && typeof options.verify !== 'function') {
      throw new TypeError('verify must be a function')
    }
    this.#clock = clock
    this.#settings = settingsFrom(options, ackDelay)
    this.#verify = options.verify
    this.#onSession = onSession
  }

  accept(accepted: Connection<unknown>, context: Context): void {
    const { handshakeTimeout, maxHandshakes } = this.#settings
    const connection = new FramedConnection(accepted, this.#clock)
    const refuse = (): void => this.#refuse(connection)
    if (this.#handshakes.size >= maxHandshakes) {
      const [oldest] = this.#handshakes.keys()
      this.#drop(oldest)
    }
    const deadline = this.#clock.after(handshakeTimeout, () => this.#drop(connection))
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

  #greeted(connection: FramedConnection, hello: Hello, context: Context): void {
    const entry = this.#sessions.get(keyOf(hello.token))
    if (!entry && !hello.resuming) return this.#open(connection, hello, context)
    if (!entry || !sameToken(entry.token, hello.token)) {
      return this.#refuse(connection, { type: 'unknown' })
    }
    if (this.#verify) this.#check(connection, hello, context, entry)
    else this.#resume(connection, hello, entry)
  }

  /** A refusal leaves the session alone, so a stolen token cannot end it either. */
  #check(
    connection: FramedConnection,
    hello: Hello,
    context: Context,
    entry: Entry<Context>,
  ): void {
    const deny = (options?: ErrorOptions): void => {
      entry.endpoint.trouble = new MuxError('MUX_REFUSED', 'a resume was refused (verify)', options)
      this.#refuse(connection, { type: 'denied' })
    }
    consult<unknown>(
      () => this.#verify?.(context, entry.context),
      (verdict) => {
        if (verdict !== true) deny()
        else if (connection.isOpen) this.#resume(connection, hello, entry)
      },
      (error) => deny({ cause: toError(error) }),
    )
  }

  #open(connection: FramedConnection, hello: Hello, context: Context): void {
    if (hello.received !== 0) return this.#refuse(connection)
    const { token, attempt } = hello
    const endpoint = new Endpoint(this.#settings, this.#clock, this.#role)
    const key = keyOf(token)
    endpoint.key = key
    this.#sessions.set(key, { endpoint, token, context, attempt })
    this.#endHandshake(connection)
    endpoint.attach(connection, hello)
    guard(() => this.#onSession(endpoint, context), throwUncaught)
  }

  #resume(connection: FramedConnection, hello: Hello, entry: Entry<Context>): void {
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

  #refuse(connection: FramedConnection, answer?: Frame): void {
    // It counts against maxHandshakes until it has closed.
    connection.hangUp(answer, () => this.#endHandshake(connection))
  }

  #drop(connection: FramedConnection): void {
    this.#endHandshake(connection)
    connection.destroy()
  }

  #endHandshake(connection: FramedConnection): void {
    this.#handshakes.get(connection)?.stop()
    this.#handshakes.delete(connection)
  }
}
