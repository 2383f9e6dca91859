import type { Duplex } from 'node:stream'
import type { SocketMessage } from './opening.js'
import { SocketStream, type MessageSocket } from './socket-stream.js'

/** What the browser's WebSocket and that of the `ws` package have in common. */
export interface WebSocketLike {
  binaryType: string
  readonly readyState: number
  readonly bufferedAmount: number
  send(data: never): void
  close(code?: number): void
  addEventListener(type: never, listener: never): void
}

interface StandardSocket extends Omit<WebSocketLike, 'send' | 'addEventListener'> {
  send(data: SocketMessage, onSent?: () => void): void
  addEventListener(type: string, listener: (event: SocketEvent) => void): void
  // Only `ws` has these.
  terminate?(): void
  pause?(): void
  resume?(): void
}

interface SocketEvent {
  readonly data?: string | ArrayBuffer | Uint8Array
  readonly code?: number
  readonly error?: unknown
}

const STATES = ['connecting', 'open', 'closed', 'closed'] as const
const HIGH_WATER = 512 * 1024
/** Well under the limits that servers and proxies commonly set. */
const LARGEST_MESSAGE = 512 * 1024
const POLL_INTERVAL = 4

const NORMAL = 1000
/** Normal, going away, and no code given. */
const CLEAN_CODES = new Set([NORMAL, 1001, 1005])
/** A browser may send no code but 1000 or one from 3000 on. */
const ABORTED = 4000

/**
 * A transport over a WebSocket, the browser's or the `ws` package's, which may still be connecting.
 * A clean close is the end of the stream; any other closes it early.
 */
export function fromWebSocket(webSocket: WebSocketLike): Duplex {
  const ws = webSocket as StandardSocket
  const isNode = typeof ws.terminate === 'function'
  const retry = (): void => stream.retry()
  let polling = false
  // A browser never says when its buffer has drained.
  const poll = (): void => {
    if (polling) return
    polling = true
    setTimeout(() => {
      polling = false
      retry()
    }, POLL_INTERVAL)
  }

  const socket: MessageSocket = {
    largestMessage: LARGEST_MESSAGE,
    get state() {
      return STATES[ws.readyState]
    },
    get full() {
      const full = ws.readyState === 1 && ws.bufferedAmount > HIGH_WATER
      if (full && !isNode) poll()
      return full
    },
    send: (message) => (isNode ? ws.send(message, retry) : ws.send(message)),
    close(clean) {
      if (!clean && isNode) ws.terminate?.()
      else ws.close(clean ? NORMAL : ABORTED)
    },
    setPaused: (paused) => (paused ? ws.pause?.() : ws.resume?.()),
  }
  const stream: SocketStream = new SocketStream(socket)

  let wasOpen = ws.readyState === 1
  ws.binaryType = isNode ? 'nodebuffer' : 'arraybuffer'
  ws.addEventListener('open', () => {
    wasOpen = true
    stream.opened()
  })
  ws.addEventListener('message', ({ data = '' }) => {
    stream.received(
      typeof data === 'string' || ArrayBuffer.isView(data) ? data : new Uint8Array(data),
    )
  })
  ws.addEventListener('close', ({ code = NORMAL }) => stream.ended(CLEAN_CODES.has(code)))
  ws.addEventListener('error', ({ error }) => {
    // A browser gives no reason, and raises this for a plain cut too, which 'close' then reports.
    if (isNode && error instanceof Error) stream.destroy(error)
    else if (!wasOpen)
      stream.destroy(new Error('the WebSocket could not connect', { cause: error }))
  })
  return stream.begin()
}
