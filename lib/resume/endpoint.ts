import { ignore } from '../callback.js'
import type { Clock, Timer } from '../clock.js'
import type { Closure, ConnectionListener } from '../connection.js'
import { MuxError, toError } from '../errors.js'
import type { FramedConnection, SessionHandler } from './framed-connection.js'
import type { Frame, Position } from './frames.js'
import type { Settings } from './options.js'
import { Session } from './session.js'
import { Tuner } from './tuner.js'
import type { ResumableConnection } from './types.js'

/** Silence is counted in beats, so a blocked event loop, which costs one, is no dead link. */
const BEATS_PER_TIMEOUT = 4

/** What only the client or only the server does. */
export interface Role {
  /** The server welcomes, and closes a finished session. The client stays until it knows of that. */
  readonly isServer: boolean
  /** There is no connection, and one is needed. */
  down(endpoint: Endpoint): void
  /** None will be needed again. */
  over(endpoint: Endpoint): void
}

/** One end of a session: it joins the protocol to a listener, the current connection and the clock. */
export class Endpoint implements ResumableConnection, SessionHandler {
  readonly session: Session
  onStatus: ResumableConnection['onStatus']
  /** False while written bytes wait to be sent. */
  hasRoom = true
  /** Why there is no connection: the cause, should the session fail. */
  trouble: Error | undefined
  /** What a server finds it by. */
  key = ''
  hasConnected = false
  isOver = false
  readonly #settings: Settings
  readonly #clock: Clock
  readonly #role: Role
  #listener: ConnectionListener | undefined
  #connection: FramedConnection | undefined
  /** Set once this end has ended. */
  #onSent: (() => void) | undefined
  #paused = false
  #flushing = false
  #silentBeats = 0
  #beat: Timer | undefined
  #lazyAck: Timer | undefined
  #ackDueAt = 0
  #grace: Timer | undefined

  constructor(settings: Settings, clock: Clock, role: Role) {
    this.#settings = settings
    this.#clock = clock
    this.#role = role
    this.session = new Session(new Tuner(settings.capacity, clock))
  }

  get connected(): boolean {
    return this.#connection !== undefined
  }

  get #isClear(): boolean {
    return this.session.allSent && this.#connection?.hasRoom === true
  }

  listen(listener: ConnectionListener): void {
    this.#listener = listener
  }

  write(chunks: readonly Uint8Array[]): void {
    if (this.#onSent) return
    if (!this.isOver) for (const chunk of chunks) this.session.write(chunk)
    this.#flush()
    if (!this.#isClear) this.hasRoom = false
  }

  end(onSent = ignore): void {
    if (this.isOver || this.#onSent) return
    this.#onSent = onSent
    this.session.end()
    if (this.#connection || !this.session.idle) return this.#flush()
    // A goodbye, or an acknowledgement, is not worth waiting for a connection.
    this.#stop()
    onSent()
    this.#clock.nextTick(() => this.#report('cut'))
  }

  destroy(): void {
    this.#listener = undefined
    this.#stop()
  }

  pause(): void {
    this.#paused = true
  }

  resume(): void {
    this.#paused = false
    this.session.caughtUp()
    this.#flush()
  }

  /** Carries on over `connection`, whose handshake said that the peer is at `peer`. */
  attach(connection: FramedConnection, peer: Position): void {
    const { isServer } = this.#role
    const event = this.hasConnected ? 'reconnect' : 'connect'
    this.#grace?.stop()
    this.#connection = connection
    this.hasConnected = true
    this.trouble = undefined
    connection.handOver(this)
    // The new connection may take another route, so it is measured afresh.
    const greetedAt = isServer ? this.#clock.now() : connection.openedAt
    const tuner = new Tuner(this.#settings.capacity, this.#clock, greetedAt)
    if (!this.#obeys(() => this.session.resume(peer, tuner))) return
    if (isServer) connection.send([{ type: 'welcome', ...this.session.announce() }])
    else tuner.heard()
    // A client that owes no answer may idle first, which would pass for a long round trip.
    if (isServer && tuner.isNeeded) this.session.ping()
    if (this.#connection !== connection) return
    this.#silentBeats = 0
    this.#awaitBeat()
    this.onStatus?.(event)
    this.#flush()
  }

  /** Drops the connection, which must be half dead, because the client has made another. */
  vacate(): void {
    if (!this.#connection) return
    this.#detach()?.destroy()
    this.onStatus?.('disconnect', new MuxError('MUX_CLOSED', 'the connection was replaced'))
  }

  awaitConnection(grace = this.#settings.grace): void {
    this.#grace = this.#clock.after(grace, () =>
      this.giveUp(`no connection within ${grace} ms (grace)`),
    )
    this.#role.down(this)
  }

  /** The session cannot be resumed. */
  giveUp(reason: string): void {
    const message = `could not ${this.hasConnected ? 'resume' : 'connect'}: ${reason}`
    this.#close(new MuxError('MUX_RESUME_FAILED', message, this.trouble && { cause: this.trouble }))
  }

  fail(error: Error): void {
    this.#stop()
    this.#report('cut', error)
  }

  // What the connection reports

  lost(error: Error): void {
    this.#detach()?.destroy()
    this.trouble = error
    this.awaitConnection()
    this.onStatus?.('disconnect', error)
  }

  broken(error: Error): void {
    this.fail(error)
  }

  drained(): void {
    this.#flush()
  }

  frame(frame: Frame): void {
    if (frame.type === 'close') return this.#close()
    if (!this.#obeys(() => this.session.receive(frame))) return
    if (frame.type === 'end') this.#listener?.end()
    if (frame.type !== 'data') return
    this.#listener?.data(frame.bytes)
    if (!this.#paused) this.session.caughtUp()
  }

  #obeys(step: () => void): boolean {
    try {
      step()
      return true
    } catch (error) {
      this.fail(toError(error))
      return false
    }
  }

  heard(midFrame: boolean): void {
    this.#silentBeats = 0
    this.#flush()
    // On a slow link the peer's pings queue behind its data, and these are all that it hears.
    if (!this.#connection || !(midFrame || this.session.owesAck)) return
    if (this.#lazyAck === undefined) {
      const { ackDelay } = this.#settings
      this.#ackDueAt = this.#clock.now() + ackDelay
      this.#lazyAck = this.#clock.after(ackDelay, () => this.#acknowledge(midFrame))
    } else if (this.#clock.now() > this.#ackDueAt) {
      // A hidden tab's timer may be a minute late.
      this.#acknowledge(midFrame)
    }
  }

  #acknowledge(midFrame: boolean): void {
    this.#lazyAck?.stop()
    this.#lazyAck = undefined
    if (midFrame || this.session.owesAck) this.session.acknowledge()
    this.#flush()
  }

  #awaitBeat(): void {
    const { timeout } = this.#settings
    if (timeout === 0) return
    this.#beat = this.#clock.after(timeout / BEATS_PER_TIMEOUT, () => {
      if (this.#silentBeats++ >= BEATS_PER_TIMEOUT) {
        const problem = `the peer was silent for ${timeout} ms (timeout)`
        return this.lost(new MuxError('MUX_TIMEOUT', problem))
      }
      if (this.#silentBeats > 1) this.session.ping()
      this.#awaitBeat()
      this.#flush()
    })
  }

  #flush(): void {
    const { session } = this
    // A transport may answer within our write. The loop picks up what that makes due.
    if (this.#flushing) return
    this.#flushing = true
    try {
      while (this.#connection?.hasRoom) {
        const frames = session.take()
        if (frames.length === 0) break
        this.#connection.send(frames)
      }
    } finally {
      this.#flushing = false
    }
    if (!this.#connection) return
    if (session.finished && this.#role.isServer) return this.#close()
    if (this.hasRoom || !this.#isClear) return
    this.hasRoom = true
    this.#listener?.drain()
  }

  /** Ends the session: cleanly if every byte has arrived, whatever the occasion. */
  #close(error?: Error): void {
    this.#stop()
    if (!this.session.complete) return this.#report('cut', error)
    this.#onSent?.()
    this.#report('ended')
  }

  #report(how: Closure, error?: Error): void {
    const listener = this.#listener
    this.#listener = undefined
    listener?.close(how, error)
  }

  #stop(): void {
    if (this.isOver) return
    this.isOver = true
    this.#grace?.stop()
    this.#detach()?.abandon()
    this.session.release()
    this.#role.over(this)
  }

  #detach(): FramedConnection | undefined {
    const connection = this.#connection
    this.#beat?.stop()
    this.#lazyAck?.stop()
    this.#connection = this.#lazyAck = undefined
    return connection
  }
}
