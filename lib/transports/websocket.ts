import { ignore } from '../callback.js'
import type { Clock } from '../clock.js'
import type { Connection } from '../connection.js'
import { MuxError } from '../errors.js'
import { classOf } from '../realm.js'
import { copyOf } from '../values/own-bytes.js'
import { listenToEmitter, listenToTarget } from './listen.js'
import type { SocketMessage } from './opening.js'
import { SocketConnection, type MessageSocket, type SocketState } from './socket-connection.js'

/** What the browser's WebSocket and that of the `ws` package have in common. */
export interface WebSocketLike {
  binaryType: string
  readonly readyState: number
  readonly bufferedAmount: number
  send(data: never): void
  close(code?: number): void
  addEventListener(type: never, listener: never): void
}

interface AnyWebSocket extends WebSocketLike {
  send(data: SocketMessage, onSent?: () => void): void
}

/** The `ws` package's, which can do more. */
interface NodeWebSocket extends AnyWebSocket {
  readonly isPaused: boolean
  readonly extensions: string
  terminate(): void
  pause(): void
  resume(): void
}

const STATES = ['connecting', 'open', 'closing', 'closed'] as const
/** Well under the limits that servers and proxies commonly set. */
export const LARGEST_MESSAGE = 512 * 1024
/**
 * `ws` gets a copy of a shorter message. A write that lends it one has to wait, and the writes
 * behind it are lost if the application closes the socket meanwhile.
 */
const SHORTEST_LOAN = 64 * 1024

const NORMAL = 1000
/** Normal, going away, and no code given. */
const CLEAN_CODES = new Set([NORMAL, 1001, 1005])
/** A browser may send no code but 1000 or one from 3000 on. */
const ABORTED = 4000
/** Stands for a connection that was lost with no close. */
const LOST = 1006

/**
 * A connection over a WebSocket, the browser's or the `ws` package's, which may still be connecting.
 * A clean close is its end. Any other is a cut, with an error if the peer gave a code.
 * With `keepsChunks` the writer promises never to reuse a chunk, which spares a copy.
 */
export function webSocketConnection(
  webSocket: WebSocketLike,
  clock: Clock,
  keepsChunks = false,
): Connection {
  const ws = webSocket as AnyWebSocket
  const socket = isNodeWebSocket(ws) ? new NodeSocket(ws, keepsChunks) : new StandardSocket(ws)
  return new SocketConnection(socket, clock)
}

class StandardSocket<Socket extends AnyWebSocket = AnyWebSocket> implements MessageSocket {
  protected readonly ws: Socket

  constructor(ws: Socket, binaryType = 'arraybuffer') {
    this.ws = ws
    ws.binaryType = binaryType
  }

  get largestMessage(): number {
    return LARGEST_MESSAGE
  }

  get state(): SocketState {
    return STATES[this.ws.readyState]
  }

  get buffered(): number {
    return this.ws.bufferedAmount
  }

  listen(connection: SocketConnection): void {
    const stopListening = listenToTarget(this.ws, {
      open: () => connection.opened(),
      message: ({ data }: MessageEvent<string | ArrayBuffer | Uint8Array>) =>
        connection.received(data),
      close({ code, reason }: CloseEvent) {
        stopListening()
        closed(connection, code, reason)
      },
      error({ error }: { error?: unknown }) {
        // A browser gives no reason, and raises this for a plain cut too, which 'close' then reports.
        if (connection.hasOpened) return
        connection.fail(
          new MuxError('MUX_CLOSED', 'the WebSocket could not connect', { cause: error }),
        )
      },
    })
  }

  send(message: SocketMessage): void {
    // A browser's WebSocket takes a copy of each message, but one that imitates it may not.
    const isSafe = typeof message === 'string' || classOf(this.ws) === 'WebSocket'
    this.ws.send(isSafe ? message : copyOf(message))
  }

  close(): void {
    this.ws.close(NORMAL)
  }

  abort(): void {
    this.ws.close(ABORTED)
  }
}

class NodeSocket extends StandardSocket<NodeWebSocket> {
  private readonly keepsChunks: boolean
  /** Messages that `ws` has no copy of, and has yet to let go of. */
  private loans = 0
  private retry = ignore

  constructor(ws: NodeWebSocket, keepsChunks: boolean) {
    super(ws, 'nodebuffer')
    this.keepsChunks = keepsChunks
  }

  get borrows(): boolean {
    return this.loans > 0 && this.buffered > 0
  }

  /** The listeners outlast a destroyed connection, since `ws` throws an error that has none. */
  override listen(connection: SocketConnection): void {
    this.retry = () => connection.retry()
    const stopListening = listenToEmitter(this.ws, {
      open: () => connection.opened(),
      message: (data: Uint8Array, isBinary: boolean) =>
        connection.received(isBinary ? data : String(data)),
      close(code: number, reason: unknown) {
        stopListening()
        closed(connection, code, String(reason))
      },
      error: (error: Error) => connection.fail(error),
    })
  }

  override send(message: SocketMessage): void {
    const { ws, retry } = this
    if (typeof message === 'string' || message.length === 0) return ws.send(message, retry)
    // One that has to queue or be compressed would be a long loan, and keep Node's pool alive.
    const waits = ws.bufferedAmount > 0 || ws.extensions !== ''
    if (!waits && this.keepsChunks) return ws.send(message, retry)
    if (waits || message.length < SHORTEST_LOAN) return ws.send(copyOf(message), retry)
    this.loans++
    ws.send(message, () => {
      this.loans--
      retry()
    })
  }

  override abort(): void {
    this.ws.terminate()
  }

  setPaused(paused: boolean): void {
    if (paused) this.ws.pause()
    // It throws if the socket is closing without having opened.
    else if (this.ws.isPaused) this.ws.resume()
  }
}

function closed(connection: SocketConnection, code: number, reason: string): void {
  if (CLEAN_CODES.has(code)) connection.ended(true)
  else connection.ended(false, closeError(code, reason))
}

/** Undefined for a mere cut, of which the peer has said nothing. */
function closeError(code: number, reason = ''): MuxError | undefined {
  if (code === LOST || (code === ABORTED && !reason)) return undefined
  const message = `the WebSocket closed with code ${code}${reason && `: ${reason}`}`
  return new MuxError('MUX_CLOSED', message, { cause: { code, reason } })
}

function isNodeWebSocket(ws: AnyWebSocket): ws is NodeWebSocket {
  return 'terminate' in ws && 'pause' in ws && 'on' in ws
}
