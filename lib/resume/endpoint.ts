import { MuxError, toError } from '../errors.js'
import type { Connection } from './connection.js'
import type { Frame, Position } from './frames.js'
import type { Settings } from './options.js'
import { Session } from './session.js'
import { SessionStream } from './stream.js'
import { quietlyAfter, type Timer } from './timers.js'

/** How long an acknowledgement waits for data to ride along with. */
const ACK_DELAY = 40

/** Silence is counted in beats, so a blocked event loop, which costs one, is no dead link. */
const BEATS_PER_TIMEOUT = 4

/** What only the client or only the server does. */
interface Role {
  /** The server welcomes, and closes a finished session. The client stays until it knows of that. */
  readonly isServer: boolean
  /** There is no connection, and one is needed. */
  down(): void
  /** None will be needed again. */
  over(): void
}

/** One end of a session: it joins the protocol to a stream, the current connection and the clock. */
export class Endpoint {
  readonly session: Session
  readonly stream: SessionStream
  /** Why there is no connection: the cause, should the session fail. */
  trouble: Error | undefined
  hasConnected = false
  isOver = false
  readonly #settings: Settings
  readonly #role: Role
  #connection: Connection | undefined
  #ending = false
  #flushing = false
  #silentBeats = 0
  #beat: Timer
  #lazyAck: Timer
  #ackDueAt = 0
  #grace: Timer

  constructor(settings: Settings, role: Role) {
    this.#settings = settings
    this.#role = role
    this.session = new Session(settings.maxReplay)
    this.stream = new SessionStream({
      isConnected: () => this.#connection !== undefined,
      write: (chunks) => {
        for (const chunk of chunks) this.session.write(chunk)
        this.#flush()
      },
      end: () => this.#end(),
      caughtUp: () => this.session.caughtUp(),
      wantsMore: () => this.#flush(),
      destroyed: () => this.#stop(),
    })
  }

  /** Carries on over `connection`, whose handshake said that the peer is at `peer`. */
  attach(connection: Connection, peer: Position): void {
    const event = this.hasConnected ? 'reconnect' : 'connect'
    clearTimeout(this.#grace)
    this.#connection = connection
    this.hasConnected = true
    this.trouble = undefined
    connection.handOver({
      frame: (frame) => this.#receive(frame),
      heard: (midFrame) => this.#heard(midFrame),
      drained: () => this.#flush(),
      lost: (error) => this.#disconnect(error),
      broken: (error) => this.fail(error),
    })
    if (!this.#obeys(() => this.session.resume(peer))) return
    if (this.#role.isServer) connection.send([{ type: 'welcome', ...this.session.announce() }])
    if (this.#connection !== connection) return
    this.#silentBeats = 0
    this.#awaitBeat()
    this.stream.announce(event)
    this.#flush()
  }

  /** Drops the connection, which must be half dead, because the client has made another. */
  vacate(): void {
    if (!this.#connection) return
    this.#detach()?.destroy()
    this.stream.announce('disconnect', new MuxError('MUX_CLOSED', 'the connection was replaced'))
  }

  awaitConnection(): void {
    const { grace } = this.#settings
    this.#grace = quietlyAfter(grace, () => this.giveUp(`no connection within ${grace} ms (grace)`))
    this.#role.down()
  }

  /** The session cannot be resumed. */
  giveUp(reason: string): void {
    const message = `could not ${this.hasConnected ? 'resume' : 'connect'}: ${reason}`
    this.#close(new MuxError('MUX_RESUME_FAILED', message, this.trouble && { cause: this.trouble }))
  }

  fail(error: Error): void {
    this.#stop()
    this.stream.cut(error)
  }

  #disconnect(error: Error): void {
    this.#detach()?.destroy()
    this.trouble = error
    this.awaitConnection()
    this.stream.announce('disconnect', error)
  }

  #receive(frame: Frame): void {
    if (frame.type === 'close') return this.#close()
    if (!this.#obeys(() => this.session.receive(frame))) return
    if (frame.type === 'data') this.stream.deliver(frame.bytes)
    else if (frame.type === 'end') this.stream.deliverEnd()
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

  #heard(midFrame: boolean): void {
    this.#silentBeats = 0
    this.#flush()
    // On a slow link the peer's pings queue behind its data, and these are all that it hears.
    if (!this.#connection || !(midFrame || this.session.owesAck)) return
    if (this.#lazyAck === undefined) {
      this.#ackDueAt = performance.now() + ACK_DELAY
      this.#lazyAck = quietlyAfter(ACK_DELAY, () => this.#acknowledge(midFrame))
    } else if (performance.now() > this.#ackDueAt) {
      // A hidden tab's timer may be a minute late.
      this.#acknowledge(midFrame)
    }
  }

  #acknowledge(midFrame: boolean): void {
    clearTimeout(this.#lazyAck)
    this.#lazyAck = undefined
    if (midFrame || this.session.owesAck) this.session.acknowledge()
    this.#flush()
  }

  #awaitBeat(): void {
    const { timeout } = this.#settings
    if (timeout === 0) return
    this.#beat = quietlyAfter(timeout / BEATS_PER_TIMEOUT, () => {
      if (this.#silentBeats++ >= BEATS_PER_TIMEOUT) {
        const problem = `the peer was silent for ${timeout} ms (timeout)`
        return this.#disconnect(new MuxError('MUX_TIMEOUT', problem))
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
    if (session.finished && this.#role.isServer) this.#close()
    else if (!this.#ending && session.allSent && this.#connection.hasRoom) this.stream.proceed()
  }

  #end(): void {
    if (this.isOver) return
    this.#ending = true
    this.session.end()
    if (this.#connection || !this.session.idle) return this.#flush()
    // A goodbye, or an acknowledgement, is not worth waiting for a connection.
    this.#stop()
    this.stream.once('finish', () => this.stream.cut())
    this.stream.proceed()
  }

  /** Ends the session: cleanly if every byte has arrived, whatever the occasion. */
  #close(error?: Error): void {
    this.#stop()
    if (this.session.complete) this.stream.proceed()
    else this.stream.cut(error)
  }

  #stop(): void {
    if (this.isOver) return
    this.isOver = true
    clearTimeout(this.#grace)
    this.#detach()?.abandon()
    this.session.release()
    this.#role.over()
  }

  #detach(): Connection | undefined {
    const connection = this.#connection
    clearTimeout(this.#beat)
    clearTimeout(this.#lazyAck)
    this.#connection = this.#lazyAck = undefined
    return connection
  }
}
