// A hub with its defaults, over WebSockets. The server's one channel is a topic.
import http from 'node:http'
import { connect } from 'submux'
import { createHub, subscribe } from 'submux/hub'
import { fromWebSocket } from 'submux/transports'
import { WebSocket, WebSocketServer } from 'ws'
import { HOST } from './shared/tcp.js'

export function createServer(onChannel) {
  const hub = createHub()
  const topic = hub.topic('all')
  const server = http.createServer()
  new WebSocketServer({ server }).on('connection', (ws) => hub.attach(connect(fromWebSocket(ws))))
  onChannel({ send: (event) => topic.send('event', event) }, 'topic')
  return server
}

export function dial(port) {
  const mux = connect(fromWebSocket(new WebSocket(`ws://${HOST}:${port}`)))
  return async () => {
    const topic = subscribe(mux, 'all').on('error', (error) => {
      throw error
    })
    await topic.ready
    return { listen: (listener) => topic.on('event', listener) }
  }
}
