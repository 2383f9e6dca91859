import http from 'node:http'
import { fromWebSocket } from 'submux/transports'
import { WebSocket, WebSocketServer } from 'ws'
import { acceptLink, openLink } from './shared/submux-link.js'
import { HOST } from './shared/tcp.js'

export function createServer(onChannel, options) {
  const server = http.createServer()
  new WebSocketServer({ server }).on('connection', (ws) => {
    acceptLink(fromWebSocket(ws), onChannel, options)
  })
  return server
}

export function dial(port, options) {
  return openLink(fromWebSocket(new WebSocket(`ws://${HOST}:${port}`)), options)
}
