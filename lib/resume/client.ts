import { MuxError, protocolError, toError } from '../errors.js'
import { guard } from '../guard.js'
import type { Transport } from '../types/mux.js'
import { Connection } from './connection.js'
import { Endpoint } from './endpoint.js'
import type { Frame } from './frames.js'
import { settingsFrom, type Settings } from './options.js'
import { after, type Timer } from './timers.js'
import { createToken } from './token.js'
import type { Dial, ReconnectOptions, ResumableTransport } from './types.js'

/**
 * A transport that dials again whenever its connection drops, and carries on where it left off.
 * The server has to use `resumable`.
 */
export function reconnect(dial: Dial, options?: ReconnectOptions): ResumableTransport {
  if (typeof dial !== 'function') {
    throw new TypeError('reconnect takes a function that opens a connection')
  }
  return new Client(dial, settingsFrom(options)).endpoint.stream
}

/** Finds connections for a session. Its timer keeps the process alive, as a connection would. */
class Client {
  readonly endpoint: Endpoint
  readonly #dial: Dial
  readonly #settings: Settings
  /** The client makes it, so that a lost welcome does not cost the server a second session. */
  readonly #token = createToken()
  #attempts = 0
  #failures = 0
  /** An attempt has first the one and then the other. */
  #dialling: AbortController | undefined
  #connection: Connection | undefined
  /** The wait for the next attempt, or the deadline of this one. */
  #timer: Timer

  constructor(dial: Dial, settings: Settings) {
    this.#dial = dial
    this.#settings = settings
    this.endpoint = new Endpoint(settings, {
      isServer: false,
      down: () => (this.#attempts === 0 ? this.#attemptSoon() : this.#backOff()),
      over: () => this.#endAttempt()?.abandon(),
    })
    this.endpoint.awaitConnection()
  }

  /**
   * A socket that fails at once raises its error in the next tick. Only from within a microtask does
   * an async dialler's promise settle before that, in time for the socket to get a listener.
   */
  #attemptSoon(): void {
    queueMicrotask(() => this.#attempt())
  }

  #attempt(): void {
    if (this.endpoint.isOver) return
    const { handshakeTimeout } = this.#settings
    const dialling = (this.#dialling = new AbortController())
    const { signal } = dialling
    this.#attempts++
    this.#timer = after(handshakeTimeout, () => {
      const problem = `no handshake within ${handshakeTimeout} ms (handshakeTimeout)`
      this.#retry(new MuxError('MUX_TIMEOUT', problem))
    })
    const failed = (error: unknown): void => {
      if (!signal.aborted) this.#retry(toError(error))
    }
    const opened = (transport: Transport): void => {
      guard(() => this.#greet(transport, signal), failed)
    }
    guard(() => {
      const result = this.#dial({ signal })
      // A socket may fail before a promise would settle, and needs its listener by then.
      if (isPromise(result)) result.then(opened, failed)
      else opened(result)
    }, failed)
  }

  #greet(transport: Transport, signal: AbortSignal): void {
    const { endpoint } = this
    let connection: Connection
    try {
      connection = new Connection(transport)
    } catch (cause) {
      const problem = 'the dialler must return a transport, such as connect takes'
      return signal.aborted ? undefined : endpoint.fail(new TypeError(problem, { cause }))
    }
    if (signal.aborted) return connection.destroy()
    this.#dialling = undefined
    this.#connection = connection
    const hello: Frame = {
      type: 'hello',
      ...endpoint.session.announce(),
      attempt: this.#attempts,
      resuming: endpoint.hasConnected,
      token: this.#token,
    }
    connection.open(
      {
        frame: (frame) => this.#answered(connection, frame),
        lost: (error) => this.#retry(error),
        broken: (error) => this.#misunderstood(error),
      },
      [hello],
    )
  }

  #answered(connection: Connection, frame: Frame): void {
    const { endpoint } = this
    if (frame.type === 'welcome') {
      this.#endAttempt()
      this.#failures = 0
      endpoint.attach(connection, frame)
    } else if (frame.type === 'unknown') {
      endpoint.giveUp('the server has no such session. It has restarted, or stopped waiting')
    } else if (frame.type === 'denied') {
      endpoint.giveUp('the server refused (verify)')
    } else if (frame.type === 'close') {
      endpoint.giveUp('the server has closed the session')
    } else {
      this.#misunderstood(protocolError(`a resume frame, ${frame.type}, before the welcome`))
    }
  }

  /** Once the server has been reached, another voice is more likely a proxy's than a mistake. */
  #misunderstood(error: Error): void {
    if (this.endpoint.hasConnected) this.#retry(error)
    else this.endpoint.fail(error)
  }

  #retry(error: Error): void {
    const { endpoint } = this
    this.#endAttempt()?.destroy()
    if (endpoint.isOver) return
    endpoint.trouble = error
    endpoint.stream.announce('retry', error, this.#backOff())
  }

  /** Jitter keeps the clients of one server from all coming back at once. */
  #backOff(): number {
    const { minDelay, maxDelay } = this.#settings
    const longest = Math.min(maxDelay, Math.max(minDelay, 1) * 2 ** this.#failures++)
    const delay = Math.round((longest * (1 + Math.random())) / 2)
    this.#timer = after(delay, () => this.#attemptSoon())
    return delay
  }

  /** Returns the attempt's connection, if it had got one. */
  #endAttempt(): Connection | undefined {
    const dialling = this.#dialling
    const connection = this.#connection
    this.#dialling = this.#connection = undefined
    clearTimeout(this.#timer)
    dialling?.abort()
    return connection
  }
}

function isPromise<T>(value: T | PromiseLike<T>): value is PromiseLike<T> {
  return typeof (value as Partial<PromiseLike<T>> | undefined)?.then === 'function'
}
