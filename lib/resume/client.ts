import { LONGEST_DELAY, type Clock, type Timer } from '../clock.js'
import type { Connection } from '../connection.js'
import { MuxError, protocolError, toError } from '../errors.js'
import { guard, isThenable } from '../guard.js'
import { Endpoint } from './endpoint.js'
import { FramedConnection } from './framed-connection.js'
import type { Frame } from './frames.js'
import { settingsFrom, type ReconnectOptions, type Settings } from './options.js'
import { createToken } from './token.js'
import type { ResumableConnection } from './types.js'

export interface Dialler<Dialled> {
  /** The application's code. A throw or a rejection costs one attempt. */
  dial(attempt: { signal: AbortSignal }): Dialled | PromiseLike<Dialled>
  /** A throw here fails the session, since dialling again would not help. */
  adapt(dialled: Dialled): Connection<unknown>
}

/** A session that dials again whenever its connection drops. The first dial is in a microtask. */
export function dialSession<Dialled>(
  dialler: Dialler<Dialled>,
  clock: Clock,
  options?: ReconnectOptions,
): ResumableConnection {
  return new SessionClient(dialler, clock, settingsFrom(options)).endpoint
}

/** The wait after so many failures. Jitter keeps a server's clients from all coming back at once. */
export function backOff({ minDelay, maxDelay }: Settings, failures: number): number {
  const longest = Math.min(maxDelay, Math.max(minDelay, 1) * 2 ** failures)
  return Math.round((longest * (1 + Math.random())) / 2)
}

/** Finds connections for a session. Its timer keeps the process alive, as a connection would. */
export class SessionClient<Dialled> {
  readonly endpoint: Endpoint
  readonly #dialler: Dialler<Dialled>
  readonly #clock: Clock
  readonly #settings: Settings
  /** The client makes it, so that a lost welcome does not cost the server a second session. */
  readonly #token = createToken()
  #attempts = 0
  #failures = 0
  /** An attempt has first the one and then the other. */
  #dialling: AbortController | undefined
  #connection: FramedConnection | undefined
  /** The wait for the next attempt, or the deadline of this one. */
  #timer: Timer | undefined

  /** `patience` is how long the first connection may take. */
  constructor(
    dialler: Dialler<Dialled>,
    clock: Clock,
    settings: Settings,
    patience = settings.grace,
  ) {
    this.#dialler = dialler
    this.#clock = clock
    this.#settings = settings
    this.endpoint = new Endpoint(settings, clock, {
      isServer: false,
      down: () => (this.#attempts === 0 ? this.#attemptSoon() : this.#backOff()),
      over: () => this.#endAttempt()?.abandon(),
    })
    this.endpoint.awaitConnection(patience)
  }

  /** The network has changed, so a connection, an attempt or a wait from before is worth nothing. */
  dialNow(): void {
    const { endpoint } = this
    if (endpoint.connected) endpoint.lost(new MuxError('MUX_CLOSED', 'the network has changed'))
    if (endpoint.isOver) return
    this.#endAttempt()?.destroy()
    this.#failures = 0
    this.#wait(0, () => this.#attemptSoon())
  }

  /**
   * A socket that fails at once raises its error in the next tick. Only from within a microtask does
   * an async dialler's promise settle before that, in time for the socket to get a listener.
   */
  #attemptSoon(): void {
    this.#clock.microtask(() => this.#attempt())
  }

  #attempt(): void {
    if (this.endpoint.isOver) return
    // `dialNow` may have come since this was scheduled.
    this.#timer?.stop()
    const { handshakeTimeout } = this.#settings
    const dialling = (this.#dialling = new AbortController())
    const { signal } = dialling
    this.#attempts++
    this.#wait(handshakeTimeout, () => {
      const problem = `no handshake within ${handshakeTimeout} ms (handshakeTimeout)`
      this.#retry(new MuxError('MUX_TIMEOUT', problem))
    })
    const failed = (error: unknown): void => {
      if (!signal.aborted) this.#retry(toError(error))
    }
    const opened = (dialled: Dialled): void => guard(() => this.#greet(dialled, signal), failed)
    guard(() => {
      const result = this.#dialler.dial({ signal })
      // A socket may fail before a promise of ours would settle, and needs its listener by then.
      if (isThenable(result)) result.then(opened, failed)
      else opened(result)
    }, failed)
  }

  #greet(dialled: Dialled, signal: AbortSignal): void {
    const { endpoint } = this
    let connection: FramedConnection
    try {
      connection = new FramedConnection(this.#dialler.adapt(dialled), this.#clock)
    } catch (error) {
      return signal.aborted ? undefined : endpoint.fail(toError(error))
    }
    if (signal.aborted) return connection.discard()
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

  #answered(connection: FramedConnection, frame: Frame): void {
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
    const delay = this.#backOff()
    endpoint.onStatus?.('retry', error, delay)
  }

  #backOff(): number {
    const delay = backOff(this.#settings, this.#failures++)
    this.#wait(delay, () => this.#attemptSoon())
    return delay
  }

  #wait(milliseconds: number, task: () => void): void {
    // A longer delay would start no timer, and so let the process exit.
    const delay = milliseconds === Infinity ? Infinity : Math.min(milliseconds, LONGEST_DELAY)
    this.#timer = this.#clock.after(delay, task).keepAlive()
  }

  /** Returns the attempt's connection, if it had got one. */
  #endAttempt(): FramedConnection | undefined {
    const dialling = this.#dialling
    const connection = this.#connection
    this.#dialling = this.#connection = undefined
    this.#timer?.stop()
    dialling?.abort()
    return connection
  }
}
