import { createServer, STATUS_CODES } from 'node:http'
import type { IncomingMessage, Server, ServerResponse } from 'node:http'
import type { Duplex } from 'node:stream'
import { WebSocketServer, type WebSocket } from 'ws'
import { ignore } from '../callback.js'
import { startOf } from '../engine/names.js'
import { MuxError } from '../errors.js'
import { guard, type OnError } from '../guard.js'
import { systemClock } from '../platform/system-clock.js'
import { LARGEST_MESSAGE, webSocketConnection } from '../transports/websocket.js'
import type { Lobby } from './lobby.js'
import type { Settings } from './options.js'
import { allowsOrigin } from './origins.js'

type Refusal = readonly [status: number, text: string]

const USE_OURS = 'Connect with createClient from submux/client.'
const NOT_SOCKET_IO: Refusal = [400, `This is a submux server, not socket.io. ${USE_OURS}`]
const NOT_HTTP: Refusal = [426, `This is a submux server, which takes WebSockets. ${USE_OURS}`]
const NOT_FOUND: Refusal = [404, 'Nothing here takes WebSockets.']
const BAD_ORIGIN: Refusal = [403, "This page's origin may not connect (origins)."]

/** A client that reads nothing gets no more pongs than this. */
const MOST_UNSENT = 64 * 1024

/** Each costs an object until its message is whole. A proxy may cut one into pieces of 4 KiB. */
const MOST_FRAGMENTS = 256

/** The paths that are served, by any submux server. */
const served = new WeakMap<Server, Set<string>>()

const answered = new WeakSet<IncomingMessage>()

/** Brings WebSockets from HTTP servers to the lobby. */
export class Upgrader {
  private readonly settings: Settings
  private readonly lobby: Lobby
  private readonly report: OnError
  private readonly webSockets = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    autoPong: false,
    maxPayload: LARGEST_MESSAGE,
    maxFragments: MOST_FRAGMENTS,
  })

  constructor(settings: Settings, lobby: Lobby, report: OnError) {
    this.settings = settings
    this.lobby = lobby
    this.report = report
  }

  /**
   * Returns a function that undoes it. It wraps `emit`, since a listener cannot keep a request from
   * the others: the application would answer it a second time, and throw.
   */
  attach(server: Server, path: string): () => void {
    const paths = served.get(server) ?? new Set()
    const key = withoutSlash(path)
    if (paths.has(key)) throw new MuxError('MUX_NAME_TAKEN', `the path ${path} is served already`)
    served.set(server, paths.add(key))
    const inner = Reflect.get(server, 'emit') as (...args: unknown[]) => boolean
    let isAttached = true
    const emit = (...args: unknown[]): boolean =>
      (isAttached && this.intercept(key, args)) || inner.apply(server, args)
    // Without a listener, Node takes an upgrade for a plain request.
    Object.assign(server, { emit }).on('upgrade', answerIfUnclaimed)
    return () => {
      isAttached = false
      paths.delete(key)
      server.off('upgrade', answerIfUnclaimed)
      if (Reflect.get(server, 'emit') === emit) Object.assign(server, { emit: inner })
    }
  }

  private intercept(path: string, [event, first, second, head]: unknown[]): boolean {
    if (event !== 'request' && event !== 'upgrade') return false
    const request = first as IncomingMessage
    const [, target, query] = /^([^?]*)(.*)/s.exec(request.url ?? '') as string[]
    if (withoutSlash(target) !== path) return false
    const isSocketIo = /[?&]EIO=/.test(query)
    if (event === 'request') answer(second as ServerResponse, isSocketIo ? NOT_SOCKET_IO : NOT_HTTP)
    else if (isSocketIo) refuse(second as Duplex, NOT_SOCKET_IO)
    else this.upgrade(request, second as Duplex, head as Buffer)
    return true
  }

  private upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    let isAllowed = false
    guard(() => (isAllowed = allowsOrigin(this.settings, request)), this.report)
    if (isAllowed) {
      return this.webSockets.handleUpgrade(request, socket, head, (ws) =>
        this.enter(ws, request, socket),
      )
    }
    refuse(socket, BAD_ORIGIN)
    // A browser shows a page no reason, so the server's log has to.
    const origin = JSON.stringify(startOf(String(request.headers.origin), 256))
    this.report(new MuxError('MUX_REFUSED', `a page from ${origin} may not connect (origins)`))
  }

  private enter(ws: WebSocket, request: IncomingMessage, socket: Duplex): void {
    ws.on('ping', answerPing)
    const visit = this.lobby.enter(webSocketConnection(ws, systemClock, true), {
      request,
      context: undefined,
    })
    visit.meter(socket)
  }
}

/** For `listen`. Until its upgrade, a connection is the HTTP server's to time out. */
export function ownHttpServer(loginTimeout: number): Server {
  const timeout = loginTimeout < 2 ** 31 ? Math.ceil(loginTimeout) : 0
  // The idle timeout alone would never end a request that drips.
  const options = {
    headersTimeout: timeout,
    requestTimeout: timeout,
    connectionsCheckingInterval: Math.min(timeout || Infinity, 1000),
  }
  const server = createServer(options, (_request, response) => response.writeHead(404).end())
  return server.setTimeout(timeout)
}

function answerPing(this: WebSocket, data: Buffer): void {
  if (this.bufferedAmount < MOST_UNSENT) this.pong(data, false, ignore)
}

/** Nobody else would ever close the socket. */
function answerIfUnclaimed(
  this: Server,
  request: IncomingMessage,
  socket: Duplex,
  head: Buffer,
): void {
  const isUnclaimed = this.listeners('upgrade').every((each) => each === answerIfUnclaimed)
  // Each attached server has added this listener, and the first has dealt with it.
  if (!isUnclaimed || answered.has(request)) return
  answered.add(request)
  if (/websocket/i.test(request.headers.upgrade ?? '')) refuse(socket, NOT_FOUND)
  else handBack(this, request, socket, head)
}

/** Some clients offer h2c with every request. Without our listener, Node would have ignored that. */
function handBack(server: Server, request: IncomingMessage, socket: Duplex, head: Buffer): void {
  const { method, url, httpVersion, rawHeaders } = request
  let text = `${method} ${url} HTTP/${httpVersion}\r\n`
  for (let i = 0; i < rawHeaders.length; i += 2) {
    if (rawHeaders[i].toLowerCase() !== 'upgrade')
      text += `${rawHeaders[i]}: ${rawHeaders[i + 1]}\r\n`
  }
  socket.unshift(Buffer.concat([Buffer.from(`${text}\r\n`, 'latin1'), head]))
  server.emit('encrypted' in socket ? 'secureConnection' : 'connection', socket)
}

function answer(response: ServerResponse, [status, text]: Refusal): void {
  response
    .writeHead(status, { 'content-type': 'text/plain', upgrade: 'websocket' })
    .end(`${text}\n`)
}

function refuse(socket: Duplex, [status, text]: Refusal): void {
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    'connection: close',
    'content-type: text/plain',
    `content-length: ${text.length + 1}`,
  ]
  socket.on('error', ignore).end(`${head.join('\r\n')}\r\n\r\n${text}\n`, () => socket.destroy())
}

function withoutSlash(path: string): string {
  return path.endsWith('/') ? path.slice(0, -1) : path
}
