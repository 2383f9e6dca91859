import type { Clock } from '../clock.js'
import type { Connection } from '../connection.js'
import { MuxError } from '../errors.js'
import { classOf, isError } from '../realm.js'
import { copyOf } from '../values/own-bytes.js'
import { listenToTarget } from './listen.js'
import type { SocketMessage } from './opening.js'
import { SocketConnection, type MessageSocket } from './socket-connection.js'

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
 */
export function webSocketConnection(webSocket: WebSocketLike, clock: Clock): Connection {
  const ws = webSocket as AnyWebSocket
  /** A browser's WebSocket takes a copy of each message, but one that imitates it may not. */
  const copies = classOf(ws) === 'WebSocket'
  /** Messages that `ws` has no copy of, and has yet to let go of. */
  let loans = 0
  const socket: MessageSocket = {
    largestMessage: LARGEST_MESSAGE,
    get state() {
      return STATES[ws.readyState]
    },
    get buffered() {
      return ws.bufferedAmount
    },
    get borrows() {
      return loans > 0 && ws.bufferedAmount > 0
    },
    listen: () => listen(ws, connection),
    send: (data) => ws.send(copies || typeof data === 'string' ? data : copyOf(data)),
    close: () => ws.close(NORMAL),
    abort: () => ws.close(ABORTED),
  }
  const isNode = isNodeWebSocket(ws)
  if (isNode) {
    const onSent = (): void => connection.retry()
    const onReturned = (): void => {
      loans--
      connection.retry()
    }
    socket.send = (message) => {
      if (typeof message === 'string' || message.length === 0) return ws.send(message, onSent)
      // One that has to queue or be compressed would be a long loan.
      const copy = message.length < SHORTEST_LOAN || ws.bufferedAmount > 0 || ws.extensions !== ''
      if (copy) return ws.send(copyOf(message), onSent)
      loans++
      ws.send(message, onReturned)
    }
    socket.abort = () => ws.terminate()
    socket.setPaused = (paused) => {
      if (paused) ws.pause()
      // It throws if the socket is closing without having opened.
      else if (ws.isPaused) ws.resume()
    }
  }
  ws.binaryType = isNode ? 'nodebuffer' : 'arraybuffer'
  const connection: SocketConnection = new SocketConnection(socket, clock)
  return connection
}

/** The listeners outlast a destroyed connection, since `ws` throws an error that has none. */
function listen(ws: AnyWebSocket, connection: SocketConnection): void {
  const stopListening = listenToTarget(ws, {
    open: () => connection.opened(),
    message: ({ data }: MessageEvent<string | ArrayBuffer | Uint8Array>) =>
      connection.received(data),
    close({ code, reason }: CloseEvent) {
      stopListening()
      if (CLEAN_CODES.has(code)) connection.ended(true)
      else connection.ended(false, closeError(code, reason))
    },
    error({ error }: { error?: unknown }) {
      // A browser gives no reason, and raises this for a plain cut too, which 'close' then reports.
      if (isNodeWebSocket(ws) && isError(error)) connection.fail(error)
      else if (!connection.hasOpened) {
        connection.fail(
          new MuxError('MUX_CLOSED', 'the WebSocket could not connect', { cause: error }),
        )
      }
    },
  })
}

/** Undefined for a mere cut, of which the peer has said nothing. */
function closeError(code: number, reason = ''): MuxError | undefined {
  if (code === LOST || (code === ABORTED && !reason)) return undefined
  const message = `the WebSocket closed with code ${code}${reason && `: ${reason}`}`
  return new MuxError('MUX_CLOSED', message, { cause: { code, reason } })
}

function isNodeWebSocket(ws: AnyWebSocket): ws is NodeWebSocket {
  return 'terminate' in ws && 'pause' in ws
}
