import type { IncomingMessage } from 'node:http'
import type { Duplex } from 'node:stream'
import type { Closure, Connection, ConnectionListener } from '../connection.js'
import { systemClock } from '../platform/system-clock.js'
import { toBytes } from '../wire/bytes.js'
import type { Source } from './types.js'

/** One connection gets about this many milliseconds of work, and then the others get a turn. */
const TURN = 5
/** Input is handed on in pieces of this size, so that a turn can end inside a large chunk. */
const PIECE = 32 * 1024
/** A transport that cannot be paused could bring any amount. Past this, it is read all the same. */
const MOST_UNREAD = 2 * 1024 * 1024
/** However small, a chunk that is kept costs an object. */
const CHUNK_COST = 128

/** The server, to its connections. */
export interface VisitHost {
  readonly maxLoginSize: number
  /** The connection has closed. */
  left(visit: Visit): void
}

/** One connection to the server. It limits what a stranger may send, and anyone's share of the time. */
export class Visit implements Connection<unknown>, Source {
  readonly request: IncomingMessage | undefined
  readonly context: unknown
  /** It has logged in, or resumed a login. */
  isAdmitted = false
  private readonly connection: Connection<unknown>
  private readonly host: VisitHost
  private listener: ConnectionListener<unknown> | undefined
  private received = 0
  private busy = 0
  /** Set while the others have their turn. */
  private unread: Uint8Array[] | undefined
  private unreadSize = 0
  /** The connection's end or close, if it has come behind those. */
  private ending: (() => void) | undefined

  constructor(connection: Connection<unknown>, { request, context }: Source, host: VisitHost) {
    this.connection = connection
    this.request = request
    this.context = context
    this.host = host
  }

  get hasRoom(): boolean {
    return this.connection.hasRoom
  }

  listen(listener: ConnectionListener<unknown>): void {
    this.listener = listener
    this.connection.listen(new Input(this))
  }

  write(chunks: readonly Uint8Array[]): void {
    this.connection.write(chunks)
  }

  end(onSent?: () => void): void {
    this.connection.end(onSent)
  }

  destroy(): void {
    this.listener = this.unread = this.ending = undefined
    this.connection.destroy()
    this.host.left(this)
  }

  // A session always reads.

  pause(): void {}

  resume(): void {}

  /** Counts a stranger's bytes at the socket too, since a WebSocket shows only whole messages. */
  meter(socket: Duplex): void {
    const { maxLoginSize } = this.host
    let received = 0
    let chunks = 0
    const count = ({ length }: Uint8Array): void => {
      if (this.isAdmitted) socket.off('data', count)
      else if ((received += length) > maxLoginSize || ++chunks * CHUNK_COST > maxLoginSize)
        this.cut()
    }
    socket.on('data', count)
  }

  /** Closes it, as the network would. */
  cut(how: Closure = 'cut', error?: Error): void {
    const { listener } = this
    this.destroy()
    listener?.close(how, error)
  }

  take(chunk: unknown): void {
    const bytes = toBytes(chunk)
    if (!bytes) return this.cut()
    if (!this.isAdmitted && (this.received += bytes.length) > this.host.maxLoginSize)
      return this.cut()
    if (bytes.length <= PIECE) return this.offer(bytes)
    for (let at = 0; at < bytes.length; at += PIECE) this.offer(bytes.subarray(at, at + PIECE))
  }

  drained(): void {
    this.listener?.drain()
  }

  ended(): void {
    this.afterInput(() => this.listener?.end())
  }

  /** What has arrived comes before the end, and still in turns. */
  afterInput(task: () => void): void {
    if (!this.unread) return task()
    const earlier = this.ending
    this.ending = () => {
      earlier?.()
      task()
    }
  }

  private catchUp(): void {
    for (const bytes of this.takeUnread()) this.listener?.data(bytes)
  }

  private offer(bytes: Uint8Array): void {
    if (this.unread) {
      this.unread.push(bytes)
      if ((this.unreadSize += bytes.length + CHUNK_COST) > MOST_UNREAD) this.catchUp()
      return
    }
    const start = systemClock.now()
    this.listener?.data(bytes)
    if ((this.busy += systemClock.now() - start) >= TURN && this.listener) this.giveWay()
  }

  private giveWay(): void {
    this.unread = []
    this.connection.pause()
    systemClock.nextTurn(() => {
      const unread = this.takeUnread()
      this.unread = undefined
      this.busy = 0
      for (const bytes of unread) this.offer(bytes)
      if (this.unread || !this.listener) return
      const { ending } = this
      this.ending = undefined
      ending?.()
      if (this.listener) this.connection.resume()
    })
  }

  private takeUnread(): Uint8Array[] {
    this.unreadSize = 0
    return this.unread?.splice(0) ?? []
  }
}

/** A class, since closures would take several times the memory for each idle client. */
class Input implements ConnectionListener<unknown> {
  private readonly visit: Visit

  constructor(visit: Visit) {
    this.visit = visit
  }

  data(chunk: unknown): void {
    this.visit.take(chunk)
  }

  drain(): void {
    this.visit.drained()
  }

  end(): void {
    this.visit.ended()
  }

  close(how: Closure, error?: Error): void {
    this.visit.afterInput(() => this.visit.cut(how, error))
  }
}
